package fit

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/zo-sah/zosah/internal/loop"
)

// The sections of a checkpoint of version 1, which is that of single parameters. Version 2, for random directions, has
// only a header. docs/fit.md gives the layouts.
const (
	pointSection = iota
	velocitySection
	previousSection
	curvaturesSection
	wallsSection
	directionSection
	estimatorSection
	version1Sections
)

var checkpointFormat = loop.Format{Magic: "ZOSAHFIT", Sections: []int{version1Sections, 0}}

type randomHeader struct {
	Record Record `json:"settings"`
	Notes  notes  `json:"notes"`
	randomState
}

func (t *randomTrainer) encode() (loop.File, error) {
	t.hold(t.State, t.notes.Validation.bestState())
	return checkpointFormat.Seal(2, randomHeader{t.record, t.notes, t.randomState})
}

func (t *randomTrainer) decode(file []byte) (Record, int, error) {
	var h randomHeader
	if _, err := checkpointFormat.Unseal(file, &h); err != nil {
		return Record{}, 0, err
	}
	o := h.Optimizer
	if h.Tally.Step < 0 || o.Step != h.Tally.Step || h.State != nil && (len(o.Scales) != len(h.Tensors) || !(o.Length > 0)) {
		return Record{}, 0, errors.New("its optimiser does not fit its model")
	}
	if err := cmp.Or(h.State.check(t.folder.Dir), h.Notes.checkStates(t.folder.Dir)); err != nil {
		return Record{}, 0, err
	}
	t.randomState, t.notes, t.clock.Before = h.randomState, h.Notes, h.Tally.Seconds
	if !h.Record.SameLength(t.record) {
		t.reopen()
	}
	t.hold(t.State, t.notes.Validation.bestState())
	return h.Record.Lengthened(t.record.Settings), h.Tally.Step, nil
}

type coordinateHeader struct {
	Record    Record     `json:"settings"`
	Tally     loop.Tally `json:"progress"`
	Steps     int        `json:"steps"` // 0 until the run is tuned
	Tuning    tuning     `json:"tuning"`
	FirstLoss float64    `json:"first_loss"`
	Retreats  int        `json:"retreats"`
	// Older checkpoints lack these.
	Planned int   `json:"planned_steps"`
	Notes   notes `json:"notes"`
}

func (c *coordinateTrainer) encode() (loop.File, error) {
	l := c.learner
	estimator, err := l.method.MarshalBinary()
	if err != nil {
		return nil, err
	}
	header := coordinateHeader{
		Record: c.record, Tally: l.Tally, Steps: l.Schedule.Steps, Tuning: l.method.tuning, FirstLoss: l.firstLoss, Retreats: l.retreats,
		Planned: c.planned, Notes: c.notes,
	}
	c.hold(c.notes.Validation.bestState())
	return checkpointFormat.Seal(1, header, loop.EncodeFloats(l.X), loop.EncodeFloats(l.Velocity), loop.EncodeFloats(l.Previous),
		loop.EncodeFloats(l.method.curvatures), loop.EncodeFloats(l.method.walls), loop.EncodeFloats(l.method.last), estimator)
}

func (c *coordinateTrainer) decode(file []byte) (Record, int, error) {
	h := coordinateHeader{Notes: freshNotes()}
	sections, err := checkpointFormat.Unseal(file, &h)
	if err != nil || h.Record.Directions != c.record.Directions {
		return h.Record, 0, err
	}
	l, err := h.learner(sections, c.watched())
	if err == nil {
		err = h.Notes.checkStates(c.folder.Dir)
	}
	if err != nil {
		return Record{}, 0, err
	}
	c.learner, c.planned, c.notes, c.clock.Before = l, max(h.Planned, h.Steps), h.Notes, l.Seconds
	c.hold(c.notes.Validation.bestState())
	return h.Record, l.Step, nil
}

// learner returns a learner that goes on from a checkpoint.
func (h coordinateHeader) learner(sections [][]byte, model Model) (*learner, error) {
	if err := h.Record.check(h.Record.Dim); err != nil {
		return nil, fmt.Errorf("its setting %s", err.Error())
	}
	if h.Tuning.Made < 0 || h.Tally.Step < h.Tuning.Made || h.Tally.Step > h.Steps {
		return nil, fmt.Errorf("it is at step %d of %d", h.Tally.Step, h.Steps)
	}
	var vectors [directionSection][]float64
	for i := range vectors {
		if len(sections) != version1Sections || len(sections[i]) != 8*h.Record.Dim {
			return nil, errors.New("its sections do not fit its number of parameters")
		}
		vectors[i] = loop.DecodeFloats(sections[i])
	}
	l := newLearner(model, h.Record.Settings, vectors[pointSection])
	l.Tally, l.Velocity, l.Previous = h.Tally, vectors[velocitySection], vectors[previousSection]
	l.firstLoss, l.retreats = h.FirstLoss, h.Retreats
	l.method.tuning, l.method.curvatures, l.method.walls = h.Tuning, vectors[curvaturesSection], vectors[wallsSection]
	if l.method.last = loop.DecodeFloats(sections[directionSection]); h.Tuning.Made > 0 && len(l.method.last) != h.Record.Coordinates {
		return nil, errors.New("its last direction does not fit its subspace")
	}
	l.setSchedule(h.Steps)
	return l, l.method.UnmarshalBinary(sections[estimatorSection])
}

// MarshalBinary returns the state of the current period's estimator. The checkpoint holds the rest.
func (m *method) MarshalBinary() ([]byte, error) {
	if m.Made%m.settings.Period == 0 {
		return nil, nil
	}
	return m.inner.MarshalBinary()
}

// UnmarshalBinary restores the current period, once the method has its tuning.
func (m *method) UnmarshalBinary(data []byte) (err error) {
	if m.Made%m.settings.Period == 0 {
		return nil
	}
	period := m.Made / m.settings.Period
	m.block = drawBlock(m.settings, m.dim, period)
	if m.inner, err = m.newInner(m.Now, period); err != nil {
		return err
	}
	return m.inner.UnmarshalBinary(data)
}

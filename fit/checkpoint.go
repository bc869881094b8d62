package fit

import (
	"errors"
	"fmt"

	"github.com/zo-sah/zosah/internal/loop"
)

// The sections of a checkpoint after its header. docs/fit.md gives their layout.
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

var checkpointFormat = loop.Format{Magic: "ZOSAHFIT", Sections: []int{version1Sections}}

type checkpointHeader struct {
	Record    Record     `json:"settings"`
	Tally     loop.Tally `json:"progress"`
	Steps     int        `json:"steps"` // 0 until the run is tuned
	Tuning    tuning     `json:"tuning"`
	FirstLoss float64    `json:"first_loss"`
	Retreats  int        `json:"retreats"`
}

// checkpoint returns the file of the learner's state.
func (l *learner) checkpoint(record Record) ([]byte, error) {
	estimator, err := l.method.MarshalBinary()
	if err != nil {
		return nil, err
	}
	header := checkpointHeader{
		Record: record, Tally: l.Tally, Steps: l.Schedule.Steps, Tuning: l.method.tuning, FirstLoss: l.firstLoss, Retreats: l.retreats,
	}
	return checkpointFormat.Seal(1, header, loop.EncodeFloats(l.X), loop.EncodeFloats(l.Velocity), loop.EncodeFloats(l.Previous),
		loop.EncodeFloats(l.method.curvatures), loop.EncodeFloats(l.method.walls), loop.EncodeFloats(l.method.last), estimator)
}

// decodeCheckpoint returns a learner that goes on from a checkpoint, and the record that it holds.
func decodeCheckpoint(file []byte, model Model) (*learner, Record, error) {
	var h checkpointHeader
	sections, err := checkpointFormat.Unseal(file, &h)
	if err != nil {
		return nil, Record{}, err
	}
	if err := h.Record.check(h.Record.Dim); err != nil {
		return nil, Record{}, fmt.Errorf("its setting %s", err.Error())
	}
	if h.Tuning.Made < 0 || h.Tally.Step < h.Tuning.Made || h.Tally.Step > h.Steps {
		return nil, Record{}, fmt.Errorf("it is at step %d of %d", h.Tally.Step, h.Steps)
	}
	var vectors [directionSection][]float64
	for i := range vectors {
		if vectors[i] = loop.DecodeFloats(sections[i]); len(vectors[i]) != h.Record.Dim {
			return nil, Record{}, errors.New("its sections do not fit its number of parameters")
		}
	}
	l := newLearner(model, h.Record.Settings, vectors[pointSection])
	l.Tally, l.Velocity, l.Previous = h.Tally, vectors[velocitySection], vectors[previousSection]
	l.firstLoss, l.retreats = h.FirstLoss, h.Retreats
	l.method.tuning, l.method.curvatures, l.method.walls = h.Tuning, vectors[curvaturesSection], vectors[wallsSection]
	if l.method.last = loop.DecodeFloats(sections[directionSection]); h.Tuning.Made > 0 && len(l.method.last) != h.Record.Coordinates {
		return nil, Record{}, errors.New("its last direction does not fit its subspace")
	}
	l.setSchedule(h.Steps)
	return l, h.Record, l.method.UnmarshalBinary(sections[estimatorSection])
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

package trainer

import (
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"slices"

	"github.com/zo-sah/zosah/classifier"
	"github.com/zo-sah/zosah/internal/loop"
	"github.com/zo-sah/zosah/internal/runfolder"
)

// The sections of a checkpoint after its header. docs/formats.md gives their layout.
const (
	modelSection = iota
	weightsSection
	velocitySection
	estimatorSection
	runningSection // from version 2 on
	basisSection
	bestSection // from version 3 on
	allSections
)

const checkpointVersion = 4

var checkpointFormat = loop.Format{Magic: "ZOSAHCKP", Sections: []int{runningSection, bestSection, allSections, allSections}}

// A checkpoint is a run between two steps. Its exported fields are the file's header.
type checkpoint struct {
	Record Record `json:"settings"`
	Tally  tally  `json:"progress"`
	Counts []int  `json:"counts"`
	// Refreshes is the number of refreshes of the basis so far.
	Refreshes int  `json:"refreshes,omitempty"`
	Best      best `json:"best,omitzero"`

	model    *classifier.Model
	sections [][]byte
}

func (r *run) encodeCheckpoint() (loop.File, error) {
	r.publish(r.X)
	sections := [allSections][]byte{
		weightsSection: loop.EncodeFloats(r.X), velocitySection: loop.EncodeFloats(r.Velocity),
		runningSection: loop.EncodeFloats(widen(r.network.Running())),
	}
	var failed [allSections]error
	sections[modelSection], failed[modelSection] = r.model.Encode()
	sections[estimatorSection], failed[estimatorSection] = r.estimator.MarshalBinary()
	sections[bestSection], failed[bestSection] = r.best.encode()
	if r.basis.refreshes > 0 {
		sections[basisSection], failed[basisSection] = r.basis.MarshalBinary()
	}
	if err := cmp.Or(failed[:]...); err != nil {
		return nil, err
	}
	header := checkpoint{Record: r.record, Tally: r.tally, Counts: r.subspace.Counts, Refreshes: r.basis.refreshes, Best: r.best}
	return checkpointFormat.Seal(checkpointVersion, header, sections[:]...)
}

func decodeCheckpoint(file []byte) (c *checkpoint, err error) {
	c = new(checkpoint)
	if c.sections, err = checkpointFormat.Unseal(file, c); err != nil {
		return nil, err
	}
	if err := c.Record.check(); err != nil {
		return nil, fmt.Errorf("its setting %s", err.Error())
	}
	if t, s := c.Tally, c.Record.Settings; t.Step < 0 || !s.timed() && t.Step > s.Steps || t.Done < 0 || t.Done > 1 {
		return nil, fmt.Errorf("it is at step %d of %d", t.Step, s.Steps)
	}
	if c.model, err = classifier.Decode(c.sections[modelSection]); err != nil {
		return nil, fmt.Errorf("its model: %w", err)
	}
	if checkpointFormat.Version(file) < checkpointVersion {
		c.migrate()
	}
	return c, nil
}

// migrate brings a checkpoint of versions 1 to 3 up to date. Each of their runs has a number of steps, even with a time budget.
func (c *checkpoint) migrate() {
	t, s := &c.Tally, c.Record.Settings
	if len(c.sections) == runningSection {
		c.sections = append(c.sections, loop.EncodeFloats(widen(c.model.Network.Running())))
	}
	c.sections = append(c.sections, make([][]byte, allSections-len(c.sections))...)
	t.Done, t.Before = float64(t.Step)/float64(max(s.Steps, 1)), float64(t.Step-1)/float64(max(s.Steps, 1))
	t.Rate = (&state{settings: s}).schedule().Rate(max(t.Step-1, 0))
	t.FinalSteps = max(t.Step-int(finalStretch*float64(s.Steps)), 0)
}

// restore sets up the state of a run that has stopped, from its newest sound checkpoint or else from the start.
func (r *run) restore(data split, firstModel func() (*classifier.Model, error)) error {
	if d, err := r.record.Describe(len(data.train.Classes())); err == nil { // before a large checkpoint is read
		if err := r.room.checkWeights(r.record.Model, d, r.record.Settings); err != nil {
			return err
		}
	}
	var c *checkpoint
	found, err := r.Load(func(file []byte) (step int, err error) {
		if c, err = decodeCheckpoint(file); err != nil {
			return 0, err
		}
		return c.Tally.Step, nil
	}, r.Log)
	if err != nil {
		return err
	}
	if found {
		if err = r.adoptRecord(c.Record); err == nil {
			err = r.setUp(c.model, data)
		}
		if err != nil {
			return err
		}
		return r.load(c)
	}
	model, err := firstModel()
	if err != nil {
		return err
	} else if weightsDigest(model) != r.record.Inputs.WeightsDigest {
		return errors.New("the first weights differ from those that the run began with")
	}
	return r.setUp(model, data)
}

// adoptRecord checks that a checkpoint's record is the folder's. A timed run may have changed the settings that follow its
// length between writing one and the other: the checkpoint's then count.
func (r *run) adoptRecord(stored Record) error {
	written := r.record
	if r.record.Time > 0 {
		r.record.take(stored.Settings, slices.Concat(r.record.Provisional, stored.Provisional))
		r.record.Provisional, r.record.Settings.Steps = stored.Provisional, stored.Settings.Steps
	}
	for name, values := range stored.Differences(r.record.Settings) {
		return fmt.Errorf("%s is %v in the checkpoint, but %v in %s", name, values[0], values[1], runfolder.ConfigFile)
	}
	if stored.custom = r.record.custom; !reflect.DeepEqual(stored, r.record) {
		return fmt.Errorf("its checkpoint belongs to another run than %s", runfolder.ConfigFile)
	} else if !reflect.DeepEqual(written, r.record) {
		return r.record.write(r.Folder)
	}
	return nil
}

// setUp makes the state of the record's run before its first step, but with the model's weights.
func (r *run) setUp(model *classifier.Model, data split) error {
	network, err := r.room.trainingNetwork(model, r.record.Settings)
	if err != nil {
		return err
	}
	if r.state, err = newState(model, network, data, r.record.Settings, r.record.Worth); err != nil {
		return err
	}
	return r.allocate()
}

// load takes the state from a checkpoint.
func (r *run) load(c *checkpoint) error {
	running, params := loop.DecodeFloats(c.sections[runningSection]), r.subspace.Params
	if size := 8 * len(r.X); len(c.sections[weightsSection]) != size || len(c.sections[velocitySection]) != size || len(running) != len(r.network.Running()) {
		return errors.New("its checkpoint's weights, momentum or running statistics do not fit its model")
	}
	fits := len(c.Counts) == len(params) && c.Tally.Finished >= 0 && c.Tally.Finished <= r.subspace.Finished(1)
	for t := 0; fits && t < len(params); t++ {
		fits = c.Counts[t] >= 0 && c.Counts[t] <= params[t].Size
	}
	if !fits {
		return errors.New("its checkpoint's subspace does not fit its model")
	}
	c.Tally.Finished = max(c.Tally.Finished, r.Finished) // versions 1 to 3 do not count the frozen tensors
	r.tally, r.clock.Before, r.best, r.subspace.Counts = c.Tally, c.Tally.Seconds, c.Best, c.Counts
	r.StartAt(loop.DecodeFloats(c.sections[weightsSection]), loop.DecodeFloats(c.sections[velocitySection]))
	for i, value := range running {
		r.network.Running()[i] = float32(value)
	}
	if r.basis.refreshes = c.Refreshes; c.Refreshes > 0 {
		r.startBasis()
		if err := r.basis.UnmarshalBinary(c.sections[basisSection]); err != nil {
			return fmt.Errorf("its checkpoint: %w", err)
		}
	}
	return cmp.Or(r.best.decode(c.sections[bestSection], r.network), r.estimator.UnmarshalBinary(c.sections[estimatorSection]))
}

package trainer

import (
	"errors"
	"fmt"

	"github.com/zo-sah/zosah/classifier"
	"github.com/zo-sah/zosah/internal/loop"
	"github.com/zo-sah/zosah/subspace"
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
	version3Sections
)

var checkpointFormat = loop.Format{Magic: "ZOSAHCKP", Sections: []int{runningSection, bestSection, version3Sections}}

type tally struct {
	loop.Tally
	Scored bool `json:"scored"`
}

type checkpointHeader struct {
	Record Record         `json:"settings"`
	Tally  tally          `json:"progress"`
	Counts []int          `json:"counts"`
	Worth  subspace.Worth `json:"worth"`
	// Refreshes is the number of refreshes of the basis so far.
	Refreshes int  `json:"refreshes,omitempty"`
	Best      best `json:"best,omitzero"`
}

// A checkpoint is a run between two steps.
type checkpoint struct {
	checkpointHeader
	trainee
	sections [][]byte
}

// checkpoint returns the file of the stepper's state.
func (t *stepper) checkpoint(record Record) ([]byte, error) {
	t.publish(t.X)
	model, err := t.model.Encode()
	if err != nil {
		return nil, err
	}
	estimator, err := t.Estimator.MarshalBinary()
	if err != nil {
		return nil, err
	}
	header := checkpointHeader{
		Record: record, Tally: tally{t.Tally, t.scored}, Counts: t.chooser.counts, Worth: t.chooser.worth, Refreshes: t.basis.refreshes,
		Best: t.best,
	}
	basis, err := t.basis.encode()
	if err != nil {
		return nil, err
	}
	best, err := t.best.encode()
	if err != nil {
		return nil, err
	}
	sections := [][]byte{
		model, loop.EncodeFloats(t.X), loop.EncodeFloats(t.Velocity), estimator, loop.EncodeFloats(widen(t.network.Running())), basis, best,
	}
	return checkpointFormat.Seal(3, header, sections...)
}

// stepper returns a stepper that goes on from the checkpoint.
func (c *checkpoint) stepper(data split, workers int) (*stepper, error) {
	t, err := newStepper(c.trainee, data, c.Record.Settings)
	if err != nil {
		return nil, err
	}
	t.Workers, t.best = workers, c.Best
	t.Tally, t.scored, t.chooser.counts, t.chooser.worth = c.Tally.Tally, c.Tally.Scored, c.Counts, c.Worth
	t.StartAt(loop.DecodeFloats(c.sections[weightsSection]), loop.DecodeFloats(c.sections[velocitySection]))
	if len(c.sections) > basisSection {
		for i, value := range loop.DecodeFloats(c.sections[runningSection]) {
			t.network.Running()[i] = float32(value)
		}
		if err := t.restoreBasis(c.Refreshes, c.sections[basisSection]); err != nil {
			return nil, fmt.Errorf("its checkpoint: %w", err)
		}
	}
	return t, t.Estimator.UnmarshalBinary(c.sections[estimatorSection])
}

func decodeCheckpoint(file []byte) (c *checkpoint, err error) {
	c = new(checkpoint)
	if c.sections, err = checkpointFormat.Unseal(file, &c.checkpointHeader); err != nil {
		return nil, err
	}
	if err := c.Record.Settings.check(); err != nil {
		return nil, fmt.Errorf("its setting %s", err.Error())
	}
	model, err := classifier.Decode(c.sections[modelSection])
	if err != nil {
		return nil, fmt.Errorf("its model: %w", err)
	}
	if c.trainee, err = newTrainee(model, c.Record.Settings); err != nil {
		return nil, err
	}
	if err := c.check(); err != nil || len(c.sections) <= bestSection {
		c.Best = best{}
		return c, err
	}
	return c, c.Best.decode(c.sections[bestSection], c.network)
}

// check makes sure that the header and the sections suit the network.
func (c *checkpoint) check() error {
	if size := 8 * len(c.network.Weights()); len(c.sections[weightsSection]) != size || len(c.sections[velocitySection]) != size {
		return errors.New("its weights or momentum do not fit its model")
	}
	if len(c.sections) > runningSection && len(c.sections[runningSection]) != 8*len(c.network.Running()) {
		return errors.New("its running statistics do not fit its model")
	}
	if c.Tally.Step < 0 || c.Tally.Step > c.Record.Settings.Steps {
		return fmt.Errorf("it is at step %d of %d", c.Tally.Step, c.Record.Settings.Steps)
	}
	params := c.network.Params()
	fits := len(c.Counts) == len(params) && len(c.Worth.Counts) == len(c.Worth.Squares) &&
		(c.Worth.Squares == nil || len(c.Worth.Squares) == len(params))
	for t := 0; fits && t < len(params); t++ {
		fits = c.Counts[t] >= 0 && c.Counts[t] <= params[t].Size && (c.Worth.Squares == nil || c.Worth.Squares[t] >= 0)
	}
	if !fits {
		return errors.New("its subspace does not fit its model")
	}
	return nil
}

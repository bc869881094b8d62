package trainer

import (
	"cmp"
	"errors"
	"io"

	"github.com/zo-sah/zosah/architecture"
	"github.com/zo-sah/zosah/classifier"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/loop"
	"github.com/zo-sah/zosah/nn"
)

const defaultArchitecture = "resnet8"

// MakeModel sets the job's Model as the command does: to the weights that Origin.Init names, or else to a new network
// of the job's Architecture, whose first filters [Train] will set. It tells log, which may be nil, what it did to loaded
// weights. Train calls it for a job without a model; call it first to keep hold of the model.
func (job *Job) MakeModel(log io.Writer) (err error) {
	if job.Data == nil {
		return errors.New("a job needs data before it can have a model")
	}
	if err := job.Check(); err != nil {
		return err
	}
	if spec := job.Architecture; job.Origin.Init == "" && spec.Name != "" {
		d, err := spec.DescribeAt(len(job.Data.Train.Classes()), job.Data.Train.Size())
		if err == nil {
			err = measureRoom().checkWeights(spec.String(), d, job.Settings())
		}
		if err != nil {
			return err
		}
	}
	job.Model, err = job.Origin.model(job.Architecture, job.Data, job.Settings().Seed, cmp.Or(log, io.Discard))
	job.fresh = nil
	if job.Origin.Init == "" {
		job.fresh = job.Model
	}
	return err
}

// checkOrigin checks the wishes for a model that is still to be made.
func (job Job) checkOrigin() error {
	switch o := job.Origin; {
	case job.Model != nil || o.Stem == "":
		return nil
	case o.Init != "":
		return loop.Refuse("stem", "and --init each set the first filters: give one")
	case o.Stem == StemBank && job.Architecture.Name != "" && !job.Architecture.IsResNet():
		return loop.Refuse("stem", "bank needs a ResNet: for %s, give edges or random", job.Architecture.Name)
	}
	return loop.OneOf("stem", job.Origin.Stem, StemBank, StemEdges, StemRandom)
}

// stem returns the first filters of a new network in a run with the stepper's subspaces.
func (job Job) stem(t *stepper) string {
	r, _ := recipeNamed(job.preset())
	if t.settings.local() {
		return cmp.Or(job.Origin.Stem, StemRandom)
	}
	if t.chooser.isFrozen(0) && t.model.Architecture().IsResNet() {
		return cmp.Or(job.Origin.Stem, r.frozenStem)
	}
	return cmp.Or(job.Origin.Stem, r.stem)
}

// setFirstWeights turns a new model's random weights into those that a run starts from.
func setFirstWeights(model *classifier.Model, stem string, s Settings) {
	if s.local() && stem != StemBank {
		shrinkBranches(model.Network)
	}
	switch stem {
	case StemBank:
		model.StartFromFilterBank()
	case StemEdges:
		model.StartFromEdges()
	}
}

// shrinkBranches lets the blocks of a ResNet with several a stage start near the identity, so that each passes on
// what the layers before it have learnt.
func shrinkBranches(network *nn.Network) {
	const resNet8Layers, branchScale = 7, 0.2
	layers := network.Description().Layers
	if len(layers) <= resNet8Layers {
		return
	}
	for _, p := range network.Params() {
		if p.Kind == nn.NormScale && layers[p.Layer].Shortcut {
			for i := range p.Size {
				network.Weights()[p.Offset+i] = branchScale
			}
		}
	}
}

// firstModel makes the model that the record's run began with, unless that was the caller's own.
func (r Record) firstModel(data *imageset.Dataset, log io.Writer) (*classifier.Model, error) {
	if r.Init != "" {
		return r.load(architecture.Spec{}, data, r.Seed, log)
	}
	spec, err := architecture.Parse(r.Model)
	if err != nil && r.Network != nil {
		return classifier.Build(*r.Network, data, r.Seed)
	} else if err != nil {
		return nil, err
	}
	model, err := r.model(spec, data, r.Seed, log)
	if err == nil {
		setFirstWeights(model, r.Stem, r.Settings)
	}
	return model, err
}

// model returns a model for the data, without its stem. What the spec leaves open is the weights file's, or the default.
func (o Origin) model(spec architecture.Spec, data *imageset.Dataset, seed uint64, log io.Writer) (*classifier.Model, error) {
	if o.Init != "" {
		return o.load(spec, data, seed, log)
	}
	normalization, given, err := classifier.GivenNormalization{Mean: o.Mean, Std: o.Std}.Value()
	if err != nil {
		return nil, err
	}
	spec.Name = cmp.Or(spec.Name, defaultArchitecture)
	model, err := classifier.New(spec, data, seed)
	if err == nil && given {
		model.Normalization = normalization
	}
	return model, err
}

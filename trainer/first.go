package trainer

import (
	"cmp"
	"fmt"
	"io"

	"github.com/zo-sah/zosah/architecture"
	"github.com/zo-sah/zosah/classifier"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/nn"
)

const defaultArchitecture = "resnet8"

// model returns the job's own model, or else the weights that Origin.Init names, or else a new network. It
// tells log what it did to loaded weights.
func (job Job) model(room room, log io.Writer) (*classifier.Model, error) {
	classes, size := len(job.Data.Train.Classes()), job.Data.Train.Size()
	switch m := job.Model; {
	case m != nil && m.Network.Classes() != classes:
		return nil, fmt.Errorf("the model has %d classes, but the data have %d", m.Network.Classes(), classes)
	case m != nil && m.Network.ImageSize() != size:
		return nil, fmt.Errorf("the model takes images of %d pixels a side, but the data's have %d", m.Network.ImageSize(), size)
	case m != nil:
		return m, nil
	}
	s := job.Settings()
	if spec := job.Architecture; job.Origin.Init == "" && spec.Name != "" {
		d, err := spec.DescribeAt(classes, size)
		if err = cmp.Or(err, room.checkWeights(spec.String(), d, s)); err != nil {
			return nil, err
		}
	}
	return job.Origin.model(job.Architecture, job.Data, s.Seed, log)
}

// shrinkBranches lets the blocks of a ResNet with several a stage start near the identity, so that each passes on
// what the layers before it have learnt. The paper's recipe, whose layers all learn together to the end, does without.
func shrinkBranches(network *nn.Network, s Settings) {
	const resNet8Layers, branchScale = 7, 0.2
	layers := network.Description().Layers
	if len(layers) <= resNet8Layers || !s.local() && s.FirstEnd == 0 {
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
		shrinkBranches(model.Network, r.Settings)
	}
	return model, err
}

// model returns a model for the data. What the spec leaves open is the weights file's, or the default.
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

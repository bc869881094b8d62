package trainer_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/architecture"
	"github.com/zo-sah/zosah/classifier"
	"github.com/zo-sah/zosah/dataset"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/testenv"
	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/trainer"
)

// directWork is the multiply-adds an image of a query in layer first, with direct convolutions: one input channel of
// the next layer, and all of the later ones.
func directWork(layers []nn.Layer, first int) (work int) {
	size, inputs := nn.ImageSize, nn.ImageChannels
	for i, l := range layers {
		size /= l.Stride
		if i == first+1 {
			inputs = 1
		}
		if i > first {
			work += 9 * inputs * l.Channels * size * size
		}
		inputs = l.Channels
	}
	return work
}

// BenchmarkPaperStep times a step of ResNet8 on CIFAR-10 that queries each coordinate once, as 19 of the paper's 20
// do. The time of ZO-GraSP, which runs first, is left out.
func BenchmarkPaperStep(b *testing.B) {
	data, err := dataset.Open(b.Context(), dataset.Options{Name: imageset.CIFAR10, Path: testenv.CIFAR(b)}, 0)
	require.NoError(b, err)
	for b.Loop() {
		model, err := classifier.New(architecture.ResNet(8), data, 1)
		require.NoError(b, err)
		batch, work := trainer.Job{Preset: trainer.PresetPaper}.Settings().BatchSize, 0
		summary, err := trainer.Train(b.Context(), trainer.Job{
			Dir: b.TempDir(), Model: model, Data: data, Preset: trainer.PresetPaper, Budget: trainer.Budget{Steps: 1},
			Overrides: trainer.Overrides{"curvature": "none", "train-limit": 1024, "holdout": 1},
		}, trainer.Options{})
		require.NoError(b, err)
		layer := -1
		for _, p := range model.Network.Params() {
			if p.Kind == nn.ConvWeight || p.Kind == nn.LinearWeight {
				layer++
			}
			work += batch * summary.Subspace[p.Name] * directWork(model.Network.Layers(), layer)
		}
		b.ReportMetric(0, "ns/op")
		b.ReportMetric(summary.QuerySeconds, "s/step")
		b.ReportMetric(float64(work)/1e12, "TMAC/step")
		b.ReportMetric(float64(work)/1e9/summary.QuerySeconds, "effective-GMAC/s")
	}
}

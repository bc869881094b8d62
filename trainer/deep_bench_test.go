package trainer

import (
	"fmt"
	"runtime"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/architecture"
	"github.com/zo-sah/zosah/dataset"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/testenv"
)

// warmRun returns a run under deep after its 110th step, when the early refreshes of the basis are over. The next
// 200 steps span one later refresh and whole periods.
func warmRun(b *testing.B, model, set string, overrides Overrides, workers int) *run {
	const warmSteps = 110
	data, err := dataset.Open(b.Context(), dataset.Options{Name: set, Path: testenv.CIFAR(b)}, 0)
	require.NoError(b, err)
	job := Job{Data: data, Architecture: architecture.Spec{Name: model}, Preset: PresetDeep, Budget: Budget{Epochs: 3}, Overrides: overrides}
	t := planned(b, job, Options{Workers: workers})
	for range warmSteps {
		require.NoError(b, t.step(b.Context()))
	}
	return t
}

// BenchmarkDeepStep times steps. Give it -benchtime 200x; -cpu sets the workers.
func BenchmarkDeepStep(b *testing.B) {
	for _, c := range []struct {
		model, set string
		batch      int
	}{
		{"zonet", imageset.CIFAR10, 64}, {"zonet", imageset.CIFAR100, 64}, {"convnet", imageset.CIFAR10, 32}, {"convnet", imageset.CIFAR100, 32},
		{"convnet", imageset.CIFAR10, 320}, {"resnet8", imageset.CIFAR10, 32},
	} {
		b.Run(fmt.Sprintf("%s/%s/batch%d", c.model, c.set, c.batch), func(b *testing.B) {
			t := warmRun(b, c.model, c.set, Overrides{"batch-size": c.batch}, runtime.GOMAXPROCS(0))
			b.ReportAllocs()
			for b.Loop() {
				require.NoError(b, t.step(b.Context()))
			}
		})
	}
}

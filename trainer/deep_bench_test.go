package trainer

import (
	"fmt"
	"runtime"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/architecture"
	"github.com/zo-sah/zosah/cifar"
	"github.com/zo-sah/zosah/internal/testenv"
)

// BenchmarkDeepStep times the steps of a run from its 110th on, after the early refreshes of the basis. Give it
// -benchtime 200x, which spans one later refresh and whole periods. -cpu sets the workers.
func BenchmarkDeepStep(b *testing.B) {
	const warmSteps = 110
	for _, c := range []struct {
		model, dataset string
		batch          int
	}{
		{"convnet", cifar.CIFAR10, 32}, {"convnet", cifar.CIFAR100, 32}, {"convnet", cifar.CIFAR10, 320}, {"resnet8", cifar.CIFAR10, 32},
	} {
		b.Run(fmt.Sprintf("%s/%s/batch%d", c.model, c.dataset, c.batch), func(b *testing.B) {
			data, err := cifar.Open(b.Context(), cifar.Options{Name: c.dataset, Path: testenv.CIFAR(b)})
			require.NoError(b, err)
			job := Job{
				Data: data, Architecture: architecture.Spec{Name: c.model}, Preset: PresetDeep, Budget: Budget{Epochs: 3},
				Overrides: Overrides{"batch-size": c.batch},
			}
			require.NoError(b, job.MakeModel(nil))
			r, err := planRun(b.Context(), job, newMachine(Options{}))
			require.NoError(b, err)
			t := r.stepper
			t.Workers = runtime.GOMAXPROCS(0)
			for range warmSteps {
				require.NoError(b, t.Advance(b.Context(), t))
			}
			b.ReportAllocs()
			for b.Loop() {
				require.NoError(b, t.Advance(b.Context(), t))
			}
		})
	}
}

package nn_test

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gorgonia.org/tensor"

	"github.com/zo-sah/zosah/classifier"
	"github.com/zo-sah/zosah/dataset"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/testenv"
	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/query"
)

// reference holds what PyTorch computes, in float64, from a file of weights and the first test images.
type reference struct {
	BatchSize int         `json:"batch_size"`
	TrainLoss float64     `json:"train_loss"`
	Logits    [][]float64 `json:"eval_logits"`
	Queries   []struct {
		Moves []struct {
			Tensor string
			Index  int
			Step   float64
		}
		Change float64 `json:"loss_change"`
	}
}

func openReference(t *testing.T, name string) (reference, problem) {
	text, err := os.ReadFile(testenv.Shared(t, "reference/"+name+".json"))
	require.NoError(t, err)
	var ref reference
	require.NoError(t, json.Unmarshal(text, &ref))
	model, err := classifier.Load(testenv.Shared(t, "reference/"+name+".safetensors"))
	require.NoError(t, err)
	_, set, _ := strings.Cut(name, "-")
	data, err := dataset.Open(t.Context(), dataset.Options{Name: set, Path: testenv.CIFAR(t)}, 0)
	require.NoError(t, err)
	var batch imageset.Batch
	indices := make([]int, ref.BatchSize)
	for i := range indices {
		indices[i] = i
	}
	batch.Fill(data.Test, indices, model.Normalization, imageset.Augmentation{}, nil)
	return ref, problem{model.Network, batch.Images, batch.Labels}
}

func stageOf(tensor string) string {
	stage, _, _ := strings.Cut(tensor, ".")
	if stage == "conv1" || stage == "bn1" {
		return "stem"
	}
	return stage
}

func TestReferenceValues(t *testing.T) {
	for _, name := range []string{"resnet8-cifar10", "resnet8-cifar100", "resnet20-cifar10"} {
		t.Run(name, func(t *testing.T) {
			ref, p := openReference(t, name)
			offsets := map[string]int{}
			for _, param := range p.net.Params() {
				offsets[param.Name] = param.Offset
			}
			moves, want := map[string][]query.Move{}, map[string][]float64{}
			for _, q := range ref.Queries {
				var m query.Move
				for _, part := range q.Moves {
					require.Contains(t, offsets, part.Tensor)
					m.Index, m.Step = append(m.Index, offsets[part.Tensor]+part.Index), append(m.Step, part.Step)
				}
				stage := stageOf(q.Moves[0].Tensor)
				if len(q.Moves) > 1 {
					stage = "pairs"
				}
				moves[stage], want[stage] = append(moves[stage], m), append(want[stage], q.Change)
			}
			require.InEpsilon(t, ref.TrainLoss, p.naiveLoss(), 1e-6)
			onEveryPath(t, func(t *testing.T, settings nn.EngineSettings) {
				logits, err := p.net.Logits(t.Context(), p.images, 0)
				require.NoError(t, err)
				require.InDeltaSlice(t, slices.Concat(ref.Logits...), logits.Float32s(), 5e-4)
				engine, loss := p.engine(t, settings)
				require.InEpsilon(t, ref.TrainLoss, loss, 1e-5)
				for stage, want := range want {
					relative := floats.Distance(want, answers(t, engine, moves[stage]), 2) / floats.Norm(want, 2)
					t.Logf("%s: relative error %.1e", stage, relative)
					require.Less(t, relative, 0.01, stage)
				}
			})
		})
	}
}

// The curvature that ZO-SAH reads off its three fresh points is a small difference of larger changes.
func TestCurvatureOfFreshPointsMatchesFloat64(t *testing.T) {
	const epsilon, radius = 1e-3, 0.03
	_, p := openReference(t, "resnet8-cifar10")
	const batch = 4 // keeps the naive pass short
	p.images = tensor.New(tensor.WithShape(batch, 3, 32, 32), tensor.WithBacking(p.images.Float32s()[:batch*imageset.ImageBytes]))
	p.labels = p.labels[:batch]

	random, diagonal := rand.New(rand.NewPCG(8, 8)), radius/math.Sqrt2
	var moves []query.Move
	for _, param := range p.net.Params() {
		i, j := param.Offset+random.IntN(param.Size), param.Offset+random.IntN(param.Size)
		for _, step := range [][]float64{{epsilon, 0}, {0, epsilon}, {-radius, 0}, {0, -radius}, {diagonal, diagonal}} {
			moves = append(moves, query.Move{Index: []int{i, j}, Step: step})
		}
	}
	hessians := func(changes []float64) (entries []float64) {
		for c := range slices.Chunk(changes, 5) {
			h1, h2 := 2*(c[2]/radius+c[0]/epsilon)/(radius+epsilon), 2*(c[3]/radius+c[1]/epsilon)/(radius+epsilon)
			coupling := c[4]/diagonal - (c[0]+c[1])/epsilon - (h1+h2)*(diagonal-epsilon)/2
			entries = append(entries, h1, coupling/diagonal, h2)
		}
		return entries
	}
	base, exact := p.naiveLoss(), make([]float64, len(moves))
	for i, m := range moves {
		exact[i] = p.naiveLoss(m) - base
	}
	want := hessians(exact)
	onEveryPath(t, func(t *testing.T, settings nn.EngineSettings) {
		engine, _ := p.engine(t, settings)
		worst := 0.0
		for i, got := range hessians(answers(t, engine, moves)) {
			worst = max(worst, math.Abs(got-want[i])/(0.01+0.05*math.Abs(want[i])))
		}
		t.Logf("the largest error is %.1e of the tolerance", worst)
		require.Less(t, worst, 1.0)
	})
}

package main

import (
	"cmp"
	_ "embed"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"time"

	"github.com/zo-sah/zosah/architecture"
	"github.com/zo-sah/zosah/classifier"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/query"
	"github.com/zo-sah/zosah/trainer"
	"github.com/zo-sah/zosah/zograsp"
)

// The paper's recipe, and the sizes of the other tasks.
const (
	paperBatch      = 256
	paperSparsity   = 0.9
	paperDirections = 192
	paperEpsilon    = 1e-3

	forwardImages = 1024
)

//go:embed queries.py
var queriesScript string

// A queriesJob asks queries.py for the time of a step's queries, or without coordinates for that of a forward pass.
type queriesJob struct {
	Threads     int            `json:"threads"`
	Depth       int            `json:"depth"`
	Classes     int            `json:"classes"`
	Batch       int            `json:"batch"`
	Sample      int            `json:"sample"` // queries of each tensor
	Coordinates map[string]int `json:"coordinates"`
}

// job returns PyTorch's side of a row. Its first round starts PyTorch.
func (b *bench) job(depth, batch, sample int, coordinates map[string]int) timer {
	return func() (seconds float64, err error) {
		if b.torch == nil {
			if b.python, err = findPython(b.ctx, b.python.path); err != nil {
				return 0, err
			}
			if b.torch, err = b.python.start(b.ctx, queriesScript, b.kernel); err != nil {
				return 0, err
			}
		}
		err = b.torch.ask(queriesJob{b.workers, depth, len(b.data.Train.Classes()), batch, sample, coordinates}, &seconds)
		return seconds, err
	}
}

// newModel returns a fresh network, and the first training images.
func (b *bench) newModel(depth, images int) (*classifier.Model, imageset.Batch, error) {
	var batch imageset.Batch
	indices := make([]int, images)
	for i := range indices {
		indices[i] = i % b.data.Train.Len()
	}
	batch.Fill(b.data.Train, indices, b.data.Normalization, imageset.Augmentation{}, nil)
	model, err := classifier.New(architecture.ResNet(depth), b.data, 1)
	return model, batch, err
}

// paperStep times the paper's step of ResNet8. The rounds share its queries among them.
func (b *bench) paperStep() (slow, fast timer, err error) {
	model, batch, err := b.newModel(8, paperBatch)
	if err != nil {
		return nil, nil, err
	}
	params, engine := model.Network.Params(), nn.NewEngine(model.Network, nn.EngineSettings{Workers: b.workers})
	if err := engine.SetBatch(batch.Images, batch.Labels); err != nil {
		return nil, nil, err
	}
	var x []float64
	for _, weight := range model.Network.Weights() {
		x = append(x, float64(weight))
	}
	scores, err := zograsp.Scores(b.ctx, engine, x, params, zograsp.ScoreSettings{Directions: paperDirections, Seed: 1})
	if err != nil {
		return nil, nil, err
	}
	counts, coordinates := zograsp.TopCounts(params, scores, paperSparsity), map[string]int{}
	for i, count := range counts {
		coordinates[params[i].Name] = count
	}
	indices := zograsp.NewSampler(params).Draw(counts, rand.New(rand.NewPCG(1, 1)))
	round := 0
	return b.job(8, paperBatch, 1, coordinates), func() (float64, error) {
		var moves []query.Move
		for i := round; i < len(indices); i += b.rounds {
			moves = append(moves, query.Move{Index: indices[i : i+1], Step: []float64{paperEpsilon}})
		}
		round++
		start := time.Now()
		_, err := engine.At(b.ctx, x)
		base := time.Since(start).Seconds()
		err = cmp.Or(err, engine.Changes(b.ctx, moves, make([]float64, len(moves))))
		return base + (time.Since(start).Seconds()-base)*float64(b.rounds), err
	}, nil
}

// quickStep runs the real trainer, so its time includes the fresh points, the solves and the update. Like PyTorch it
// asks every layer in every step, on whole images.
func (b *bench) quickStep() (slow, fast timer, err error) {
	const steps, sample = 20, 10 // a round
	batch, coordinates := trainer.Job{}.Settings().BatchSize, map[string]int{}
	fast = func() (float64, error) {
		dir := filepath.Join(b.scratch, "run")
		defer os.RemoveAll(dir)
		summary, err := trainer.Train(b.ctx, trainer.Job{
			Dir: dir, Data: b.data, Budget: trainer.Budget{Steps: steps},
			Overrides: trainer.Overrides{"holdout": 1, "train-limit": steps * batch, "work": 2e8, "first-end": 1, "half-size": 0},
		}, trainer.Options{Workers: b.workers})
		if err != nil {
			return 0, err
		}
		maps.Copy(coordinates, summary.Subspace)
		return summary.Seconds / steps, nil
	}
	_, err = fast() // finds the coordinates
	return b.job(8, batch, sample, coordinates), fast, err
}

func (b *bench) forward(depth int) (slow, fast timer, err error) {
	model, batch, err := b.newModel(depth, forwardImages)
	return b.job(depth, forwardImages, 0, nil), func() (float64, error) {
		start := time.Now()
		_, err := model.Network.Logits(b.ctx, batch.Images, b.workers)
		return time.Since(start).Seconds(), err
	}, err
}

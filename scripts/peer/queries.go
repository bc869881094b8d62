package main

import (
	_ "embed"
	"math/rand/v2"
	"os"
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

	quickSteps    = 20 // a round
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
	batch.Fill(b.data.Train, indices, b.data.Normalization, nil)
	model, err := classifier.New(architecture.ResNet(depth), b.data, 1)
	return model, batch, err
}

func seconds(task func() error) (float64, error) {
	start := time.Now()
	err := task()
	return time.Since(start).Seconds(), err
}

// paperTimer times the paper's step, of whose queries all the rounds together answer one in thinning. It returns the
// step's coordinates too.
func (b *bench) paperTimer(depth, workers, thinning int) (timer, map[string]int, error) {
	model, batch, err := b.newModel(depth, paperBatch)
	if err != nil {
		return nil, nil, err
	}
	params, engine := model.Network.Params(), nn.NewEngine(model.Network, nn.EngineSettings{Workers: workers})
	if err := engine.SetBatch(batch.Images, batch.Labels); err != nil {
		return nil, nil, err
	}
	var x []float64
	for _, weight := range model.Network.Weights() {
		x = append(x, float64(weight))
	}
	if b.counts[depth] == nil {
		scores, err := zograsp.Scores(b.ctx, engine, x, params, zograsp.ScoreSettings{Directions: paperDirections, Seed: 1})
		if err != nil {
			return nil, nil, err
		}
		b.counts[depth] = zograsp.TopCounts(params, scores, paperSparsity)
	}
	coordinates := map[string]int{}
	for i, count := range b.counts[depth] {
		coordinates[params[i].Name] = count
	}
	indices := zograsp.NewSampler(params).Draw(b.counts[depth], rand.New(rand.NewPCG(1, 1)))
	round, stride := 0, min(b.rounds*thinning, len(indices))
	return func() (float64, error) {
		var moves []query.Move
		for i := round * thinning % stride; i < len(indices); i += stride {
			moves = append(moves, query.Move{Index: indices[i : i+1], Step: []float64{paperEpsilon}})
		}
		round++
		base, err := seconds(func() error {
			_, err := engine.At(b.ctx, x)
			return err
		})
		if err != nil {
			return 0, err
		}
		sample, err := seconds(func() error { return engine.Changes(b.ctx, moves, make([]float64, len(moves))) })
		return base + sample*float64(stride), err
	}, coordinates, nil
}

func (b *bench) paperStep(depth, thinning int) (slow, fast timer, err error) {
	fast, coordinates, err := b.paperTimer(depth, b.workers, thinning)
	return b.job(depth, paperBatch, 1, coordinates), fast, err
}

func (b *bench) paperWorkers() (one, two timer, err error) {
	const thinning = 5
	if two, _, err = b.paperTimer(8, 2, thinning); err == nil {
		one, _, err = b.paperTimer(8, 1, thinning)
	}
	return one, two, err
}

// trainQuickly runs the real trainer, so its time includes the fresh points, the solves and the update.
func (b *bench) trainQuickly(workers int) (summary *trainer.Summary, batch int, err error) {
	dir, err := os.MkdirTemp("", "zosah-peer-")
	if err != nil {
		return nil, 0, err
	}
	defer os.RemoveAll(dir)
	model, err := classifier.New(architecture.ResNet(8), b.data, 1)
	if err != nil {
		return nil, 0, err
	}
	batch = trainer.Job{}.Settings().BatchSize
	summary, err = trainer.Train(b.ctx, trainer.Job{
		Dir: dir, Model: model, Data: b.data, Budget: trainer.Budget{Steps: quickSteps},
		Overrides: trainer.Overrides{"holdout": 1, "train-limit": quickSteps * batch},
	}, trainer.Options{Workers: workers})
	return summary, batch, err
}

func (b *bench) quickTimer(workers int) timer {
	return func() (float64, error) {
		summary, _, err := b.trainQuickly(workers)
		if err != nil {
			return 0, err
		}
		return summary.Seconds / quickSteps, nil
	}
}

func (b *bench) quickStep() (slow, fast timer, err error) {
	summary, batch, err := b.trainQuickly(b.workers)
	if err != nil {
		return nil, nil, err
	}
	const sample = 10
	return b.job(8, batch, sample, summary.Subspace), b.quickTimer(b.workers), nil
}

func (b *bench) quickWorkers() (one, two timer, err error) {
	return b.quickTimer(1), b.quickTimer(2), nil
}

func (b *bench) forward(depth int) (slow, fast timer, err error) {
	model, batch, err := b.newModel(depth, forwardImages)
	return b.job(depth, forwardImages, 0, nil), func() (float64, error) {
		return seconds(func() error {
			_, err := model.Network.Logits(b.ctx, batch.Images, b.workers)
			return err
		})
	}, err
}

package zograsp

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/query"
)

const (
	// mu is the length of each weight tensor's part of a random direction.
	mu = 5e-3
	// Directions are asked a few at a time: enough to keep many cores busy, but not more than fit in directionBytes.
	directionsAtOnce = 32
	directionBytes   = 32 << 20
	directionStream  = 0x6772617370 << 8
)

// ScoreSettings say how [Scores] estimates a gradient.
type ScoreSettings struct {
	// Directions is the number of random directions in each of the two estimates.
	Directions int
	Seed       uint64
	// Batches, if above 1, makes the loss a mean over that many batches.
	Batches int
	// SetBatch, unless nil, puts a batch into the objective.
	SetBatch func(batch int) error
}

// Queries returns the number of queries that [Scores] makes.
func (s ScoreSettings) Queries() int { return 2 * max(s.Batches, 1) * (s.Directions + 1) }

// Scores returns the ZO-GraSP score of each coordinate of x (Chen et al., "DeepZero", ICLR 2024): |w (g1 - g0) / mu|,
// where g0 and g1 are random-direction estimates of the gradient at w and at w + mu g0. Only convolution and linear
// weights are moved and scored.
func Scores(ctx context.Context, objective query.Objective, x []float64, params []nn.Param, settings ScoreSettings) ([]float64, error) {
	if settings.Directions < 1 {
		return nil, errors.New("ZO-GraSP needs at least one direction")
	}
	s := scorer{objective: objective, params: params, settings: settings}
	for range min(directionsAtOnce, max(directionBytes/(8*len(x)), 2), settings.Directions) {
		s.moves = append(s.moves, query.Move{Step: make([]float64, len(x))})
	}
	g0, err := s.gradient(ctx, x, 0)
	if err != nil {
		return nil, err
	}
	scores := floats.AddScaledTo(make([]float64, len(x)), x, mu, g0)
	g1, err := s.gradient(ctx, scores, 1)
	if err != nil {
		return nil, err
	}
	for i, w := range x {
		scores[i] = math.Abs(w * (g1[i] - g0[i]) / mu)
	}
	return scores, nil
}

type scorer struct {
	objective query.Objective
	params    []nn.Param
	settings  ScoreSettings
	moves     []query.Move
}

// gradient returns the mean of direction * change / mu. Every batch sees the same directions.
func (s *scorer) gradient(ctx context.Context, x []float64, estimate uint64) ([]float64, error) {
	gradient := make([]float64, len(x))
	batches := max(s.settings.Batches, 1)
	weight := 1 / (mu * float64(s.settings.Directions*batches))
	var changes [directionsAtOnce]float64
	for batch := range batches {
		if s.settings.SetBatch != nil {
			if err := s.settings.SetBatch(batch); err != nil {
				return nil, err
			}
		}
		if _, err := s.objective.At(ctx, x); err != nil {
			return nil, err
		}
		rng := rand.New(rand.NewPCG(s.settings.Seed, directionStream+estimate))
		for left := s.settings.Directions; left > 0; left -= len(s.moves) {
			moves := s.moves[:min(left, len(s.moves))]
			for _, move := range moves {
				s.drawDirection(move.Step, rng)
			}
			if err := s.objective.Changes(ctx, moves, changes[:len(moves)]); err != nil {
				return nil, err
			}
			for i, move := range moves {
				if math.IsNaN(changes[i]) || math.IsInf(changes[i], 0) {
					return nil, query.ErrNotFinite
				}
				floats.AddScaled(gradient, weight*changes[i], move.Step)
			}
		}
	}
	return gradient, nil
}

func (s *scorer) drawDirection(direction []float64, rng *rand.Rand) {
	for _, p := range s.params {
		if !scored(p) {
			continue
		}
		part, squares := direction[p.Offset:][:p.Size], 0.0
		for i := range part {
			part[i] = rng.NormFloat64()
			squares += part[i] * part[i]
		}
		floats.Scale(mu/math.Sqrt(squares), part)
	}
}

// scored reports whether sparsity applies to the tensor. The others are always queried in full.
func scored(p nn.Param) bool { return p.Kind == nn.ConvWeight || p.Kind == nn.LinearWeight }

// kept returns the number of scored weights, and how many of them a sparsity leaves.
func kept(params []nn.Param, sparsity float64) (weights, keep int) {
	for _, p := range params {
		if scored(p) {
			weights += p.Size
		}
	}
	return weights, min(max(int(math.Round((1-sparsity)*float64(weights))), 1), weights)
}

// TopCounts returns, for each tensor, how many of its weights are among the best-scored 1 - sparsity of all
// convolution and linear weights. BatchNorm parameters and biases count in full.
func TopCounts(params []nn.Param, scores []float64, sparsity float64) []int {
	weights, keep := kept(params, sparsity)
	sorted := make([]float64, 0, weights)
	for _, p := range params {
		if scored(p) {
			sorted = append(sorted, scores[p.Offset:][:p.Size]...)
		}
	}
	slices.Sort(sorted)
	threshold := sorted[weights-keep]
	ties := 0 // the places left for scores equal to the threshold
	for ties < keep && sorted[weights-keep+ties] == threshold {
		ties++
	}
	counts := make([]int, len(params))
	for t, p := range params {
		if !scored(p) {
			counts[t] = p.Size
			continue
		}
		for _, score := range scores[p.Offset:][:p.Size] {
			if score > threshold {
				counts[t]++
			} else if score == threshold && ties > 0 {
				counts[t]++
				ties--
			}
		}
	}
	return counts
}

// UniformCounts returns counts with the same total as [TopCounts], in which every weight tensor has the same share.
func UniformCounts(params []nn.Param, sparsity float64) []int {
	weights, keep := kept(params, sparsity)
	counts := make([]int, len(params))
	passed, given := 0, 0
	for t, p := range params {
		counts[t] = p.Size
		if scored(p) {
			passed += p.Size
			counts[t] = int(int64(passed)*int64(keep)/int64(weights)) - given
			given += counts[t]
		}
	}
	return counts
}

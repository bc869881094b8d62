package sah

import (
	"cmp"
	"context"

	"github.com/zo-sah/zosah/query"
	"github.com/zo-sah/zosah/zo/internal/numeric"
)

// CoordinateSettings configure DeepZero's estimator. Zero values stand for the defaults.
type CoordinateSettings struct {
	Period  int     // steps between draws of V; default 1
	Epsilon float64 // length of a forward difference; default 5e-3
	Sampler Sampler // default: every coordinate
	Seed    uint64
}

// NewCoordinate returns the estimator of DeepZero (Chen et al., ICLR 2024) for points of dim coordinates: a forward
// difference along each coordinate of V.
func NewCoordinate(dim int, settings CoordinateSettings) (Estimator, error) {
	err := cmp.Or(numeric.CheckDim(dim), numeric.CheckPositive("the period", float64(settings.Period)),
		numeric.CheckPositive("epsilon", settings.Epsilon))
	if err != nil {
		return nil, err
	}
	return &coordinate{subspace{
		dim: dim, period: cmp.Or(settings.Period, 1), seed: settings.Seed, sampler: settings.Sampler,
		forward: [1]float64{cmp.Or(settings.Epsilon, 5e-3)},
	}}, nil
}

type coordinate struct{ subspace }

func (c *coordinate) Queries(_, size int) int { return size }

func (c *coordinate) Direction(ctx context.Context, objective query.Objective, x []float64, _ float64, direction []float64) error {
	if err := c.checkLengths(x, direction); err != nil {
		return err
	}
	if c.phase() == 0 {
		if err := c.drawV(false); err != nil {
			return err
		}
		c.planProbes(len(c.indices))
	}
	if err := c.ask(ctx, objective, len(c.indices)); err != nil {
		return err
	}
	clear(direction)
	for i, index := range c.indices {
		direction[index] = c.changes[i] / c.forward[0]
	}
	c.step++
	return nil
}

func (c *coordinate) MarshalBinary() ([]byte, error) {
	return c.encode(stateVersion, coordinateKind, nil), nil
}

func (c *coordinate) UnmarshalBinary(data []byte) error {
	if _, err := c.decode(data, coordinateKind, func(uint16, int, int) int { return 0 }); err != nil {
		return err
	}
	c.planProbes(len(c.indices))
	return nil
}

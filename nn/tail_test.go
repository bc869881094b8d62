package nn_test

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/nn"
)

func TestLastLayersFollowTheOwnLossAsInTheNaivePass(t *testing.T) {
	for i, c := range []struct {
		shape         string
		layers, batch int
		basis         bool
	}{
		{"shortcuts", 2, 7, true}, {"shortcuts", 3, 16, false}, {"shortcuts at 4", 2, 18, true},
		{"pooling", 2, 5, true}, {"late pooling", 3, 3, false}, {"two fields", 2, 6, true},
	} {
		t.Run(fmt.Sprintf("%d of %s", c.layers, c.shape), func(t *testing.T) {
			random := rand.New(rand.NewPCG(16, uint64(i)))
			p := shapedProblem(t, c.shape, true, c.batch, random)
			if c.basis {
				p.setRandomBasis(t, random)
			}
			require.NoError(t, p.net.SetOwnLoss(c.layers))
			p.holdToNaiveWithin1Percent(t, movesOfEveryKind(p.net, random))
		})
	}
}

func TestAnEngineFollowsSetOwnLossFromItsNextBatch(t *testing.T) {
	random := rand.New(rand.NewPCG(17, 17))
	p := shapedProblem(t, "shortcuts", true, 9, random)
	p.setRandomBasis(t, random)
	moves := movesOfEveryKind(p.net, random)
	kept, _ := p.engine(t, nn.EngineSettings{Workers: 3})
	before := answers(t, kept, moves)
	for _, layers := range []int{2, 3, 0} {
		require.NoError(t, p.net.SetOwnLoss(layers))
		require.Equal(t, layers, p.net.Description().OwnLoss)
		require.Equal(t, before, answers(t, kept, moves))
		require.NoError(t, kept.SetBatch(p.images, p.labels))
		_, err := kept.At(t.Context(), p.point())
		require.NoError(t, err)

		fresh, _ := p.engine(t, nn.EngineSettings{Workers: 1})
		want := answers(t, fresh, moves)
		require.NotEqual(t, before, want)
		require.Equal(t, want, answers(t, kept, moves), "%d layers", layers)
		before = want
	}
}

func TestOwnLossMustSuitTheNetwork(t *testing.T) {
	d := shapes["pooling"]
	d.Classes, d.OwnLoss = 2, 2
	_, err := nn.Build(d)
	require.ErrorContains(t, err, "without local losses")
	d.Local = true
	net, err := nn.Build(d)
	require.NoError(t, err)
	require.ErrorContains(t, net.SetOwnLoss(4), "it has 3")
	require.ErrorContains(t, net.SetOwnLoss(-1), "it has 3")
	require.Equal(t, d, net.Description())
}

package principal

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"gorgonia.org/tensor"

	"github.com/zo-sah/zosah/internal/crew"
	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/query"
)

func widened(m matrix) *mat.Dense {
	dense := mat.NewDense(m.rows, m.columns, nil)
	dense.Apply(func(i, j int, _ float64) float64 { return float64(m.row(i)[j]) }, dense)
	return dense
}

// smoothImages are random walks along each row, so that neighbouring pixels are correlated.
func smoothImages(count int, random *rand.Rand) *tensor.Dense {
	images := tensor.New(tensor.WithShape(count, 3, 32, 32), tensor.Of(tensor.Float32))
	var walk float32
	for i := range images.Float32s() {
		walk = 0.8*walk + float32(random.NormFloat64())
		images.Float32s()[i] = 1 + walk*float32(1+i/1024%3)
	}
	return images
}

func requireOrthonormal(t *testing.T, m matrix) {
	for i := range m.rows {
		for j := range i {
			require.InDelta(t, 0, dot(m.row(i), m.row(j)), 1e-3)
		}
		require.InDelta(t, 1, length(m.row(i)), 1e-4)
	}
}

func TestAxesAreTheLeadingEigenvectors(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	sample, filters := patches(crew.New(2), smoothImages(4, random), 2, random), newMatrix(1, 27)
	filters.row(0)[4] = 1
	var covariance mat.SymDense
	stat.CovarianceMatrix(&covariance, widened(sample).T(), nil)
	var eigen mat.EigenSym
	require.True(t, eigen.Factorize(&covariance, false))
	values := eigen.Values(nil)
	slices.Reverse(values)
	mean := stat.Mean(values, nil)

	var a *axes
	for range 30 {
		var err error
		a, err = refreshed(t.Context(), crew.New(2), a, sample, filters, 6, random)
		require.NoError(t, err)
	}
	requireOrthonormal(t, a.vectors)
	require.InEpsilon(t, math.Sqrt(covariance.At(4, 4)/mean), a.unit, 1e-3)
	for k, length := range a.lengths {
		v := widened(a.vectors).RowView(k)
		require.InEpsilon(t, values[k], mat.Inner(v, &covariance, v), 0.03)
		require.InEpsilon(t, 1/math.Sqrt(values[k]/mean+varianceDamping), length/a.unit, 0.03)
	}
}

func TestPatchesAreInAFiltersOrder(t *testing.T) {
	input := tensor.New(tensor.WithShape(1, 2, 8, 8), tensor.Of(tensor.Float32))
	require.NoError(t, input.SetAt(float32(16), 0, 1, 3, 4)) // at stride 2, above one output and below another
	sample := patches(crew.New(2), input, 2, rand.New(rand.NewPCG(2, 2))).transposed(crew.New(2))
	var hit []int
	for i := range sample.rows {
		if j := slices.Index(sample.row(i), 15); j >= 0 { // less the mean
			hit = append(hit, j)
		}
	}
	require.ElementsMatch(t, []int{9 + 1, 9 + 7}, hit)
}

func newTracker(t *testing.T, workers int) (*Tracker, []float64) {
	net, err := nn.Build(nn.Description{Classes: 2, Local: true, Layers: []nn.Layer{
		{Channels: 16, Stride: 2}, {Channels: 48, Stride: 1, Pool: true}, {Channels: 16, Stride: 1},
	}})
	require.NoError(t, err)
	x, random := make([]float64, len(net.Weights())), rand.New(rand.NewPCG(3, 3))
	for i := range x {
		x[i] = random.NormFloat64() / 4
	}
	return New(net, []int{27, 35, 0}, workers), x
}

func TestDegenerateInputsGiveOrthonormalAxes(t *testing.T) {
	random := rand.New(rand.NewPCG(4, 4))
	for _, level := range []float32{0, 3} {
		tracker, x := newTracker(t, 2)
		images := tensor.New(tensor.WithShape(2, 3, 32, 32), tensor.WithBacking(slices.Repeat([]float32{level}, 2*3*32*32)))
		for range 3 {
			require.NoError(t, tracker.Refresh(t.Context(), x, images, random))
			requireOrthonormal(t, tracker.layers[0].vectors)
			requireOrthonormal(t, tracker.layers[1].vectors)
		}
	}
}

func TestTranslationFollowsTheNetworksAxes(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 5))
	tracker, x := newTracker(t, 2)
	require.NoError(t, tracker.Refresh(t.Context(), x, smoothImages(3, random), random))
	l, start := tracker.layers[1], tracker.layers[1].filters.Offset+40*144
	axis := make([]float64, l.patch)
	for j := range axis {
		axis[j] = float64(tracker.network.Basis().Axes[1][7*l.patch+j])
	}

	direction, want := make([]float64, len(x)), make([]float64, len(x))
	direction[start+7], direction[len(x)-1], want[len(x)-1] = 2, 5, 5
	floats.ScaleTo(want[start:][:l.patch], 2/float64(l.unit*l.unit), axis)
	tracker.ToWeights(direction)
	require.InDeltaSlice(t, want, direction, 1e-6)

	before, after := make([]float64, len(x)), make([]float64, len(x))
	tracker.ToAxes(before, x)
	floats.AddScaled(x[start:][:l.patch], 0.5, axis)
	tracker.ToAxes(after, x)
	before[start+7] += 0.5
	require.InDeltaSlice(t, before[start:][:l.count], after[start:][:l.count], 1e-3)
}

func TestStateRestoresTheTrackerAndAFailedRefreshLeavesIt(t *testing.T) {
	images := smoothImages(3, rand.New(rand.NewPCG(6, 6)))
	first, x := newTracker(t, 1)
	require.NoError(t, first.Refresh(t.Context(), x, images, rand.New(rand.NewPCG(7, 7))))
	state, err := first.MarshalBinary()
	require.NoError(t, err)
	second, _ := newTracker(t, 3)
	require.ErrorContains(t, second.UnmarshalBinary(state[4:]), "does not fit")
	require.ErrorContains(t, second.UnmarshalBinary(make([]byte, len(state))), "without length")
	require.NoError(t, second.UnmarshalBinary(state))

	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	require.ErrorIs(t, second.Refresh(cancelled, x, images, rand.New(rand.NewPCG(8, 8))), context.Canceled)
	broken := slices.Clone(x)
	broken[0] = math.NaN()
	require.ErrorIs(t, second.Refresh(t.Context(), broken, images, rand.New(rand.NewPCG(8, 8))), query.ErrNotFinite)
	for _, tracker := range []*Tracker{first, second} {
		require.NoError(t, tracker.Refresh(t.Context(), x, images, rand.New(rand.NewPCG(9, 9))))
	}
	require.Equal(t, first.network.Basis(), second.network.Basis())
}

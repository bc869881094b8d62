// Package principal keeps a network's principal basis: for each convolution, the leading eigenvectors of the covariance
// of its input patches. They come from activations alone. It can also whiten the steps in that basis.
package principal

import (
	"context"
	"math/rand/v2"

	"gonum.org/v1/gonum/blas/blas32"
	"gorgonia.org/tensor"

	"github.com/zo-sah/zosah/internal/crew"
	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/nn/internal/kernel"
)

// sampleImages is the most images of a batch that a refresh looks at.
const sampleImages = 64

// A Tracker follows the basis through a run, and translates between it and the weights.
type Tracker struct {
	network  *nn.Network
	crew     *crew.Crew
	layers   []layer
	strips   []strip
	basis    *nn.Basis
	finished int // the first layers, which are no longer trained
}

type layer struct {
	filters         nn.Param
	channels, patch int
	count           int    // of its axes
	*axes                  // nil before the first refresh, or if count is 0
	toWeights       matrix // (axis, patch)
	toAxes          matrix // (patch, axis)

	whitener *whitener // or nil
}

// A strip is some channels of a layer, with the memory to translate them in either direction.
type strip struct {
	layer, first          int
	inAxes, inWeights     matrix
	fromAxes, fromWeights *kernel.Matrix
}

// New returns a tracker that gives each layer of the network so many axes. [Tracker.Refresh] or
// [Tracker.UnmarshalBinary] must follow.
func New(network *nn.Network, counts []int, workers int) *Tracker {
	t := &Tracker{network: network, crew: crew.New(workers)}
	for _, p := range network.Params() {
		if p.Kind != nn.ConvWeight {
			continue
		}
		channels := p.Tensor.Shape()[0]
		l := layer{filters: p, channels: channels, patch: p.Size / channels, count: counts[p.Layer]}
		t.layers = append(t.layers, l)
		for first := 0; first < channels && l.count > 0; first += stripRows {
			rows := min(stripRows, channels-first)
			s := strip{layer: p.Layer, first: first, inAxes: newMatrix(rows, l.count), inWeights: newMatrix(rows, l.patch)}
			s.fromAxes, s.fromWeights = s.inAxes.packed(), s.inWeights.packed()
			t.strips = append([]strip{s}, t.strips...) // the dearest first
		}
	}
	return t
}

// Memory returns about the most bytes that a basis adds to a run: in the tracker, in an engine and in a checkpoint.
func Memory(network *nn.Network, counts []int, batch int) int64 {
	const (
		covariances = 5  // the old and the new, and a checkpoint's copies
		axisCopies  = 16 // most of them in Winograd's domain
	)
	floats, size := 0, network.ImageSize()
	inputs := nn.ImageChannels
	for i, l := range network.Layers() {
		if size /= l.Stride; l.Pool {
			size /= 2
		}
		if patch := 9 * inputs; counts[i] > 0 {
			floats += patch*(covariances*patch+2*samplePatches) + counts[i]*(axisCopies*patch+(size+1)*(size+1)*(batch+kernel.Lanes))
		}
		inputs = l.Channels
	}
	return 4*int64(floats) + network.EngineMemory(min(batch, sampleImages), 1) // the twin that a refresh runs
}

// Finish says that so many of the first layers are no longer trained. The tracker then spends no time on them.
func (t *Tracker) Finish(layers int) { t.finished = layers }

// Refresh takes in the activations of a batch at the weights x, and sets the network's basis. After an error the
// tracker is as it was.
func (t *Tracker) Refresh(ctx context.Context, x []float64, images *tensor.Dense, random *rand.Rand) error {
	inputs, err := t.inputs(ctx, x, images)
	if err != nil {
		return err
	}
	next := make([]*axes, len(t.layers))
	for i, l := range t.layers {
		if next[i] = l.axes; inputs[i] == nil {
			continue
		}
		filters := newMatrix(l.channels, l.patch)
		filters.narrowRows(x[l.filters.Offset:], l.patch)
		sample := patches(t.crew, inputs[i], t.network.Layers()[i].Stride, random)
		if next[i], err = refreshed(ctx, t.crew, l.axes, sample, filters, l.count, random); err != nil {
			return err
		}
	}
	return t.adopt(next)
}

// inputs returns what the first images give each layer that is to get new axes, and nil for the others. They come from a twin
// of the network without a basis, which is too large to keep.
func (t *Tracker) inputs(ctx context.Context, x []float64, images *tensor.Dense) ([]*tensor.Dense, error) {
	twin, err := nn.Build(t.network.Description())
	if err != nil {
		return nil, err
	}
	engine, shape := nn.NewEngine(twin, nn.EngineSettings{Workers: t.crew.Size(), Float32: true}), images.Shape().Clone()
	shape[0] = min(shape[0], sampleImages)
	sample := tensor.New(tensor.WithShape(shape...), tensor.WithBacking(images.Float32s()[:shape.TotalSize()]))
	if err := engine.SetBatch(sample, make([]int, shape[0])); err != nil {
		return nil, err
	}
	if _, err := engine.At(ctx, x); err != nil {
		return nil, err
	}
	inputs := make([]*tensor.Dense, len(t.layers))
	for i := t.finished; i < len(t.layers); i++ {
		if t.layers[i].count > 0 {
			inputs[i] = engine.Input(i)
		}
	}
	return inputs, nil
}

// Install makes the tracker's basis the network's again, if another has taken its place.
func (t *Tracker) Install() error {
	if t.network.Basis() == t.basis {
		return nil
	}
	return t.network.SetBasis(t.basis)
}

// adopt makes these the layers' axes, and the network's basis.
func (t *Tracker) adopt(next []*axes) error {
	basis := &nn.Basis{Axes: make([][]float32, len(t.layers))}
	for i, a := range next {
		l := &t.layers[i]
		if i < t.finished {
			continue
		}
		basis.Axes[i] = make([]float32, l.count*l.patch)
		for k := range l.count {
			blas32.Axpy(a.lengths[k], vector(a.vectors.row(k)), vector(basis.Axes[i][k*l.patch:][:l.patch]))
		}
	}
	if err := t.network.SetBasis(basis); err != nil {
		return err
	}
	t.basis = basis
	for i, a := range next {
		if l := &t.layers[i]; l.count > 0 {
			// A direction along the axes carries unit once, and the axes again. Neither is to scale the step.
			l.axes, l.toWeights = a, a.scaled(func(length float32) float32 { return length / (a.unit * a.unit) })
			l.toAxes = a.scaled(func(length float32) float32 { return 1 / length }).transposed(t.crew)
		}
	}
	return nil
}

// scaled returns the vectors, each times a function of its axis's length.
func (a *axes) scaled(factor func(length float32) float32) matrix {
	m := newMatrix(a.vectors.rows, a.vectors.columns)
	for k, length := range a.lengths {
		blas32.Axpy(factor(length), vector(a.vectors.row(k)), vector(m.row(k)))
	}
	return m
}

// ToWeights turns a direction in the basis into one in the weights, in place.
func (t *Tracker) ToWeights(direction []float64) {
	t.eachStrip(func(s *strip, l *layer, start int) {
		translate(direction[start:], direction[start:], l.patch, s.inWeights, s.inAxes, s.fromAxes, l.toWeights)
	})
}

// ToAxes sets dst to the coordinates of the weights x in the basis. Those that have no axis are left as they are.
func (t *Tracker) ToAxes(dst, x []float64) {
	copy(dst, x)
	t.eachStrip(func(s *strip, l *layer, start int) {
		translate(dst[start:], x[start:], l.patch, s.inAxes, s.inWeights, s.fromWeights, l.toAxes)
	})
}

func (t *Tracker) eachStrip(do func(s *strip, l *layer, start int)) {
	run(t.crew, len(t.strips), func(i int) {
		if s := &t.strips[i]; s.layer >= t.finished {
			l := &t.layers[s.layer]
			do(s, l, l.filters.Offset+s.first*l.patch)
		}
	})
}

// translate multiplies the rows of src, which are patch apart, by a matrix. in, packed and out are scratch.
func translate(dst, src []float64, patch int, out, in matrix, packed *kernel.Matrix, by matrix) {
	in.narrowRows(src, patch)
	in.times(out, packed, by)
	out.widenRows(dst, patch)
}

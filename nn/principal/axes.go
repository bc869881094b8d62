package principal

import (
	"context"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/blas/blas32"
	"gorgonia.org/tensor"

	"github.com/zo-sah/zosah/internal/crew"
	"github.com/zo-sah/zosah/query"
)

const (
	samplePatches    = 2048
	covarianceMemory = 0.7
	// Rounds of orthogonal iteration: from random vectors, and from the last refresh's.
	firstRounds, laterRounds = 8, 2
	// iterationShift, of the mean variance, is added to every eigenvalue in the iteration, so that a vector whose
	// eigenvalue is zero stays as it is.
	iterationShift = 1e-3
	// varianceDamping, of the mean variance, is added to an axis's own before it scales the step.
	varianceDamping = 0.1
	leastVariance   = 1e-5
)

// axes are what is known of one convolution's input. A filter has n weights.
type axes struct {
	covariance matrix    // of the centred patches, (n, n)
	vectors    matrix    // its leading eigenvectors, (axis, n)
	lengths    []float32 // of the axes: 1 / sqrt(variance / mean variance + damping), times unit
	// unit is the deviation of the layer's output over that of a patch's entry. It makes a move of 1 along an axis
	// change a channel by about the former.
	unit float32
}

// patches returns a sample of the centred 3x3 patches of an input, (N, C, H, W), as columns in a filter's order.
func patches(c *crew.Crew, input *tensor.Dense, stride int, random *rand.Rand) matrix {
	images, channels, size := input.Shape()[0], input.Shape()[1], input.Shape()[2]
	side := size / stride
	places := random.Perm(images * side * side)
	m, values := newMatrix(9*channels, min(len(places), samplePatches)), input.Float32s()
	var offsets [9][]int // of each patch's tap in channel 0, or -1 in the padding
	for _, place := range places[:m.columns] {
		for tap := range offsets {
			y, x := place/side%side*stride+tap/3-1, place%side*stride+tap%3-1
			offset := (place/(side*side)*channels*size+y)*size + x
			if min(y, x) < 0 || max(y, x) >= size {
				offset = -1
			}
			offsets[tap] = append(offsets[tap], offset)
		}
	}
	run(c, channels, func(channel int) {
		for tap := range offsets {
			row, sum := m.row(9*channel+tap), 0.0
			for i, offset := range offsets[tap] {
				if offset >= 0 {
					row[i] = values[offset+channel*size*size]
					sum += float64(row[i])
				}
			}
			for i, mean := 0, float32(sum/float64(len(row))); i < len(row); i++ {
				row[i] -= mean
			}
		}
	})
	return m
}

// refreshed returns the leading axes after a new sample of patches, for a layer with the given filters. Before the
// first, old is nil.
func refreshed(ctx context.Context, c *crew.Crew, old *axes, sample, filters matrix, count int, random *rand.Rand) (*axes, error) {
	covariance, err := product(ctx, c, sample, sample.transposed(c), true)
	if err != nil {
		return nil, err
	}
	a, fresh, rounds := &axes{covariance: covariance}, float32(1-covarianceMemory), laterRounds
	if old == nil {
		a.vectors, fresh, rounds = newMatrix(count, sample.rows), 1, firstRounds
		a.vectors.orthonormalize(c, random)
	} else {
		a.vectors = old.vectors
	}
	var mean float32
	for i := range covariance.rows {
		blas32.Scal(fresh/float32(sample.columns), vector(covariance.row(i)))
		if old != nil {
			blas32.Axpy(covarianceMemory, vector(old.covariance.row(i)), vector(covariance.row(i)))
		}
		mean += covariance.row(i)[i] / float32(covariance.rows)
	}
	if mean += leastVariance; !(mean < math.MaxFloat32) {
		return nil, query.ErrNotFinite
	}
	for range rounds {
		next, err := product(ctx, c, a.vectors, covariance, false)
		if err != nil {
			return nil, err
		}
		for k := range count {
			blas32.Scal(1/mean, vector(next.row(k)))
			blas32.Axpy(iterationShift, vector(a.vectors.row(k)), vector(next.row(k)))
		}
		next.orthonormalize(c, random)
		a.vectors = next
	}
	return a, a.measure(ctx, c, filters, mean)
}

// measure sets the lengths.
func (a *axes) measure(ctx context.Context, c *crew.Crew, filters matrix, mean float32) error {
	outputs, err := a.variances(ctx, c, filters)
	if err != nil {
		return err
	}
	a.unit = float32(math.Sqrt(float64((blas32.Asum(vector(outputs))/float32(len(outputs)) + leastVariance) / mean)))
	if !(a.unit < math.MaxFloat32) {
		return query.ErrNotFinite
	}
	a.lengths, err = a.variances(ctx, c, a.vectors)
	for k, variance := range a.lengths {
		a.lengths[k] = a.unit / float32(math.Sqrt(float64(max(variance, 0)/mean+varianceDamping)))
	}
	return err
}

// variances returns that of the patches along each row.
func (a *axes) variances(ctx context.Context, c *crew.Crew, rows matrix) ([]float32, error) {
	images, err := product(ctx, c, rows, a.covariance, false)
	variances := make([]float32, rows.rows)
	for i := range variances {
		variances[i] = dot(rows.row(i), images.row(i))
	}
	return variances, err
}

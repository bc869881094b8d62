package imageset

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// coordinates is an image whose red is 1 + x and whose green is 1 + y.
func coordinates(t *testing.T, side int) *Set {
	t.Helper()
	planeSize := side * side
	image := make([]byte, channels*planeSize)
	for i := range planeSize {
		image[i], image[planeSize+i] = byte(1+i%side), byte(1+i/side)
	}
	set, err := NewSet([][]byte{image}, []int{1}, []string{"a", "b"})
	require.NoError(t, err)
	return set
}

func TestFillNormalisesAndReusesItsMemory(t *testing.T) {
	const side, planeSize = 32, 32 * 32
	set, normalization := coordinates(t, side), Normalization{Mean: [3]float64{0.1, 0.2, 0.3}, Std: [3]float64{0.5, 0.25, 0.1}}
	var batch Batch
	batch.Fill(coordinates(t, 64), []int{0, 0}, normalization, Augmentation{}, nil)
	require.EqualValues(t, []int{2, 3, 64, 64}, batch.Images.Shape())
	batch.Fill(set, []int{0, 0}, normalization, Augmentation{}, nil)
	indices := []int{0, 0}
	batch.Fill(set, indices, normalization, Augmentation{}, nil)
	require.EqualValues(t, []int{2, 3, 32, 32}, batch.Images.Shape())
	assert.Equal(t, []int{1, 1}, batch.Labels)
	for c, want := range []float64{(6.0/255 - 0.1) / 0.5, (3.0/255 - 0.2) / 0.25, -3} {
		assert.InDelta(t, want, batch.Images.Float32s()[ImageBytes+c*planeSize+2*side+5], 1e-6)
	}
	assert.Zero(t, testing.AllocsPerRun(3, func() { batch.Fill(set, indices, normalization, Augmentation{}, nil) }))
}

func TestAugmentationIsEveryCropAndFlipOfThePaddedImage(t *testing.T) {
	for augmentation, views := range map[Augmentation]int{
		{}: 1, {Flip: true}: 2, {Crop: 1}: 3 * 3, {Flip: true, Crop: 2}: 5 * 5 * 2, {Flip: true, Crop: 4}: 9 * 9 * 2,
		{Flip: true, Crop: 3, Reflect: true}: 7 * 7 * 2,
	} {
		for _, side := range []int{19, 32, 48} {
			assert.Equal(t, views, countViews(t, augmentation, side), "%+v at %d", augmentation, side)
		}
	}
}

// countViews checks every pixel of each view that the augmentation gives.
func countViews(t *testing.T, augmentation Augmentation, side int) int {
	t.Helper()
	set, random, planeSize := coordinates(t, side), rand.New(rand.NewPCG(1, 2)), side*side
	offset := Normalization{Mean: [3]float64{1, 1, 1}, Std: [3]float64{1, 1, 1}}
	var batch Batch
	pixel := func(c, x, y int) int { return int((batch.pixels[c*planeSize+y*side+x]+1)*255 + 0.5) }
	seen := map[view]bool{}
	for range 2000 {
		batch.Fill(set, []int{0}, offset, augmentation, random)
		v := view{dx: pixel(0, 9, 9) - 10, dy: pixel(1, 9, 9) - 10, flip: pixel(0, 10, 9) < pixel(0, 9, 9)}
		if v.flip {
			v.dx += 19 - side
		}
		require.LessOrEqual(t, max(abs(v.dx), abs(v.dy)), augmentation.Crop)
		for i := 0; i < planeSize && !seen[v]; i++ {
			x, y := i%side, i/side
			want := [2]int{1 + x + v.dx, 1 + y + v.dy}
			if v.flip {
				want[0] = side - x + v.dx
			}
			for axis := 0; augmentation.Reflect && axis < 2; axis++ {
				want[axis] = side - abs(side-(1+abs(want[axis]-1)))
			}
			if min(want[0], want[1]) < 1 || max(want[0], want[1]) > side {
				want = [2]int{}
			}
			if got := [2]int{pixel(0, x, y), pixel(1, x, y)}; got != want {
				require.Equal(t, want, got, "%+v at %d, %d", v, x, y)
			}
		}
		seen[v] = true
	}
	return len(seen)
}

func TestDemoNeverChanges(t *testing.T) {
	data := DrawDemo()
	assert.Equal(t, Demo, data.Name)
	assert.Equal(t, "bd241bfd8f9ad313fc5aef2843be2532", data.Train.Fingerprint())
	assert.Equal(t, "7b23744bdf1e195d245dc5d4dfc9b28b", data.Test.Fingerprint())
	assert.Equal(t, []int{0, 1, 2, 3, 4, 5, 6, 7, 8, 9}, data.Train.Slice(10, 20).labels)
	assert.NoError(t, data.Normalization.Check())
}

func TestDemoAtAnotherSize(t *testing.T) {
	data := DrawDemoAt(16)
	assert.Equal(t, []int{16, 16, 3 * 16 * 16}, []int{data.Train.Size(), data.Test.Size(), len(data.Test.Image(0))})
	assert.InDelta(t, DrawDemo().Normalization.Mean[0], data.Normalization.Mean[0], 0.01, "the figures cover as much")
}

func TestFingerprintSeesPixelsAndLabels(t *testing.T) {
	set := coordinates(t, DefaultSize)
	original := set.Fingerprint()
	relabelled, err := set.Relabel([]string{"B", "a"})
	require.NoError(t, err)
	assert.Equal(t, 0, relabelled.Label(0))
	assert.NotEqual(t, original, relabelled.Fingerprint())
	set.images[0][ImageBytes-1]++
	assert.NotEqual(t, original, set.Fingerprint())
}

func TestNewSetChecksItsInput(t *testing.T) {
	image, classes := make([]byte, ImageBytes), []string{"a", "b"}
	_, err := NewSet([][]byte{image}, nil, classes)
	assert.ErrorContains(t, err, "0 labels")
	_, err = NewSet([][]byte{image[1:]}, []int{0}, classes)
	assert.ErrorContains(t, err, "3071 bytes")
	_, err = NewSet([][]byte{image, image[:3*16*16]}, []int{0, 0}, classes)
	assert.ErrorContains(t, err, "image 1 has 768 bytes")
	_, err = NewSet([][]byte{image}, []int{2}, classes)
	assert.ErrorContains(t, err, "label 2")
}

func BenchmarkDrawDemo(b *testing.B) {
	for b.Loop() {
		DrawDemo()
	}
}

func BenchmarkFill256(b *testing.B) {
	data, random := DrawDemo(), rand.New(rand.NewPCG(1, 2))
	indices := random.Perm(data.Train.Len())[:256]
	var batch Batch
	for b.Loop() {
		batch.Fill(data.Train, indices, data.Normalization, Augmentation{Flip: true, Crop: StandardCrop}, random)
	}
}

func TestAHalvedBatchHasTheMeanOfEveryFourPixels(t *testing.T) {
	var whole, halved Batch
	whole.Fill(coordinates(t, 4), []int{0, 0}, Normalization{Std: [3]float64{1. / 255, 1. / 255, 1. / 255}}, Augmentation{}, nil)
	halved.FillHalved(&whole)
	image := []float32{1.5, 3.5, 1.5, 3.5, 1.5, 1.5, 3.5, 3.5, 0, 0, 0, 0}
	assert.Equal(t, []int{2, 3, 2, 2}, []int(halved.Images.Shape()))
	assert.InDeltaSlice(t, append(image, image...), halved.Images.Float32s(), 1e-6)
	assert.Equal(t, []int{1, 1}, halved.Labels)
}

package imageset

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"
)

const (
	// MirrorMatters compares up to mostOfClass images of each class, and fewer where that makes more than mostCompared in all.
	mostOfClass, leastOfClass, mostCompared = 100, 10, 3000
	// A class has a handedness if more than handedShare of its images side with it, beyond a chance of falseHandedness.
	handedShare, falseHandedness = 0.6, 1e-3
	thumbnailSide                = 16
)

// MirrorMatters reports whether a left-right mirror changes the classes, as it does digits and arrows but not animals. Where it
// does not, an image's nearest neighbour in its class is as often a mirrored image as a plain one.
func (s *Set) MirrorMatters() bool {
	classes := make([][]int, len(s.classes))
	for image, label := range s.labels {
		classes[label] = append(classes[label], image)
	}
	isHanded := func(plain, all float64, tests int) bool {
		return all > 0 && distuv.Binomial{N: all, P: handedShare}.Survival(math.Floor(plain)-1) < falseHandedness/float64(tests)
	}
	var plainInAll, all float64
	for _, images := range classes {
		count := min(len(images), max(min(mostCompared/len(classes), mostOfClass), leastOfClass))
		if count < 2 || all >= mostCompared {
			continue
		}
		thumbnails := make([][]float64, count)
		for i := range thumbnails {
			thumbnails[i] = thumbnail(s.images[images[i*len(images)/count]], s.Size())
		}
		plain := plainNeighbours(thumbnails)
		if isHanded(plain, float64(count), len(classes)) {
			return true
		}
		plainInAll, all = plainInAll+plain, all+float64(count)
	}
	return isHanded(plainInAll, all, 1)
}

// plainNeighbours counts the thumbnails that are nearer to another one than to any other's mirror image. A tie counts half.
func plainNeighbours(thumbnails [][]float64) (count float64) {
	const tie = 1e-9
	for i, own := range thumbnails {
		mirrored := slices.Clone(own)
		for row := range slices.Chunk(mirrored, thumbnailSide) {
			slices.Reverse(row)
		}
		plain, mirror := -1.0, -1.0
		for j, other := range thumbnails {
			if j != i {
				plain, mirror = max(plain, floats.Dot(own, other)), max(mirror, floats.Dot(mirrored, other))
			}
		}
		if plain > mirror+tie {
			count++
		} else if plain > mirror-tie {
			count += 0.5
		}
	}
	return count
}

// thumbnail returns a small copy of an image, of mean 0 and length 1. It is rolled so that its contrast is centred, since a small
// figure would otherwise be nearest to whatever lies in the same place.
func thumbnail(image []byte, side int) []float64 {
	const area = thumbnailSide * thumbnailSide
	planes := make([]float64, len(image))
	var centreX, centreY, contrast float64
	for i, value := range image {
		planes[i] = float64(value)
	}
	for plane := range slices.Chunk(planes, side*side) {
		floats.AddConst(-floats.Sum(plane)/float64(len(plane)), plane)
		for i, value := range plane {
			weight := value * value
			centreX, centreY, contrast = centreX+weight*(float64(i%side)+0.5), centreY+weight*(float64(i/side)+0.5), contrast+weight
		}
	}
	small := make([]float64, len(image)/(side*side)*area)
	if contrast == 0 {
		return small
	}
	// Each cell sums an even grid of samples, which a mirror maps onto itself.
	samples := thumbnailSide * ((side + thumbnailSide - 1) / thumbnailSide)
	places := func(centre float64) (pixels []int) {
		for i := range samples {
			pixels = append(pixels, int(centre/contrast+((float64(i)+0.5)/float64(samples)+0.5)*float64(side))%side)
		}
		return pixels
	}
	columns, rows := places(centreX), places(centreY)
	for channel := range len(small) / area {
		for i, y := range rows {
			for j, x := range columns {
				small[channel*area+i*thumbnailSide/samples*thumbnailSide+j*thumbnailSide/samples] += planes[(channel*side+y)*side+x]
			}
		}
	}
	if length := floats.Norm(small, 2); length > 0 {
		floats.Scale(1/length, small)
	}
	return small
}

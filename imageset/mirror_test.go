package imageset

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// flags draws a small pole with a flag at a random place, on noise. A class's flags point right with its chance.
func flags(t *testing.T, side, each int, chances ...float64) *Set {
	random := rand.New(rand.NewPCG(1, 1))
	var images [][]byte
	var labels []int
	var classes []string
	for class, chance := range chances {
		classes = append(classes, string(rune('a'+class)))
		for range each {
			image, x, y, way := make([]byte, 3*side*side), 8+random.IntN(side-16), random.IntN(side-10), -1
			if random.Float64() < chance {
				way = 1
			}
			for i := range image {
				image[i] = byte(random.IntN(30))
			}
			for i := range 8 {
				for _, at := range []int{(y+i)*side + x, (y+i)*side + x + way, y*side + x + way*i, (y+1)*side + x + way*i} {
					image[at] = 255
				}
			}
			images, labels = append(images, image), append(labels, class)
		}
	}
	set, err := NewSet(images, labels, classes)
	require.NoError(t, err)
	return set
}

func TestMirrorMatters(t *testing.T) {
	for _, side := range []int{24, 32, 48} {
		assert.True(t, flags(t, side, 20, 0, 1).MirrorMatters(), "left and right")
		assert.True(t, flags(t, side, 100, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 1).MirrorMatters(), "one class of eight")
		assert.False(t, flags(t, side, 100, 0.5, 0.5).MirrorMatters(), "either way")
		assert.False(t, flags(t, side, 1, 0, 1).MirrorMatters(), "too few to tell")
	}
	assert.False(t, DrawDemo().Train.MirrorMatters())
}

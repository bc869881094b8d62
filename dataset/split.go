package dataset

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/zo-sah/zosah/imageset"
)

const (
	// Where the files have one split only, one in this many images of each class becomes a test image.
	testShare = 5
	// splitStream keeps the split apart from whatever else is drawn from the same seed.
	splitStream = 0x73706c6974
)

// Divide shuffles each class of the only split and holds a part of it out: at least one image, unless it is the only one.
func (c *Contents) Divide(seed uint64) (*imageset.Dataset, error) {
	all := cmp.Or(c.Train, c.Test)
	random := rand.New(rand.NewPCG(seed, splitStream))
	var train, test [][]int
	for _, images := range byClass(all) {
		random.Shuffle(len(images), func(i, j int) { images[i], images[j] = images[j], images[i] })
		held := max(min(max((len(images)+testShare/2)/testShare, 1), len(images)-1), 0)
		train, test = append(train, images[held:]), append(test, images[:held])
	}
	data := &imageset.Dataset{Name: c.Name, Train: spread(all, train), Test: spread(all, test), SplitSeed: &seed, Decoder: c.decoder}
	if data.Test.Len() == 0 {
		return nil, fmt.Errorf("%s has one image a class, which leaves none to test on", c.path)
	}
	data.Normalization = imageset.MeasureNormalization(data.Train)
	return data, nil
}

// byClass returns the indices of each class's images.
func byClass(set *imageset.Set) [][]int {
	indices := make([][]int, len(set.Classes()))
	for i := range set.Len() {
		indices[set.Label(i)] = append(indices[set.Label(i)], i)
	}
	return indices
}

// isGrouped tells whether the images of each class follow each other.
func isGrouped(set *imageset.Set) bool {
	return !slices.ContainsFunc(byClass(set), func(images []int) bool {
		return len(images) > 0 && images[len(images)-1]-images[0] >= len(images)
	})
}

// spread returns the images with each class spread evenly, so that any slice of them has the classes in proportion.
func spread(set *imageset.Set, classes [][]int) *imageset.Set {
	places := make([]float64, set.Len())
	for _, images := range classes {
		for rank, image := range images {
			places[image] = (float64(rank) + 0.5) / float64(len(images))
		}
	}
	order := slices.Concat(classes...)
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(places[a], places[b]) })
	return set.Select(order)
}

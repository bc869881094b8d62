package trainer

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/loop"
)

// A split is the images that a run trains on, and those that it is judged by.
type split struct {
	train, heldOut *imageset.Set
	validation     bool // heldOut is part of the training set or the data's own validation split, so it may choose among weights
	byClass        bool // the holdout and the limit took their share of each class, not of the whole
}

// isUnbalanced reports whether the largest class has three times the training images of the smallest that has any.
func (d split) isUnbalanced() bool {
	least, most := sizeRange(classSizes(d.train))
	return least > 0 && most >= 3*least
}

// sizeRange returns the sizes of the smallest class that has images and of the largest, or zeros if none has.
func sizeRange(sizes []int) (least, most int) {
	for _, size := range sizes {
		if size > 0 {
			least, most = min(cmp.Or(least, size), size), max(most, size)
		}
	}
	return least, most
}

// chooseSplit applies the holdout and the limit. It cuts the training set by position where the images are well mixed,
// and otherwise class by class. Either way the classes keep their proportions.
func chooseSplit(data *imageset.Dataset, s Settings) (split, error) {
	cut, err := splitData(data, s, false)
	if err != nil || cut.train.Len() == data.Train.Len() {
		return cut, err
	}
	if grouped(data.Train) || skewed(cut.train, data.Train) || s.Holdout > 0 && skewed(cut.heldOut, data.Train) {
		return splitData(data, s, true)
	}
	return cut, nil
}

// splitData holds out the last training images and then keeps the first: of the whole, or of each class.
func splitData(data *imageset.Dataset, s Settings, byClass bool) (split, error) {
	images := data.Train.Len()
	if s.Holdout < 0 || s.Holdout >= images {
		return split{}, loop.Demand(false, "holdout", fmt.Sprintf("from 0 to %d, to leave images to train on", images-1), s.Holdout)
	}
	divide := divideByPosition
	if byClass {
		divide = divideByClass
	}
	result := split{train: data.Train, heldOut: data.Test, validation: s.Holdout > 0 || data.Validation, byClass: byClass}
	if s.Holdout > 0 {
		result.train, result.heldOut = divide(result.train, images-s.Holdout)
	}
	if s.TrainLimit > 0 && s.TrainLimit < result.train.Len() {
		result.train, _ = divide(result.train, s.TrainLimit)
	}
	return result, nil
}

func divideByPosition(set *imageset.Set, count int) (first, rest *imageset.Set) {
	return set.Slice(0, count), set.Slice(count, set.Len())
}

// divideByClass takes count images, the first of each class. A class gets the whole part of its share, and the images
// that are left go to the classes that have none yet, and then to the largest remainders.
func divideByClass(set *imageset.Set, count int) (first, rest *imageset.Set) {
	sizes := classSizes(set)
	quotas, claims, classes := make([]int, len(sizes)), make([]int, len(sizes)), make([]int, len(sizes))
	given := 0
	for class, size := range sizes {
		classes[class], quotas[class], claims[class] = class, size*count/set.Len(), size*count%set.Len()
		if given += quotas[class]; size > 0 && quotas[class] == 0 {
			claims[class] += set.Len()
		}
	}
	slices.SortStableFunc(classes, func(a, b int) int { return claims[b] - claims[a] })
	for _, class := range classes[:count-given] {
		quotas[class]++
	}
	var taken, left []int
	for i := range set.Len() {
		if quotas[set.Label(i)]--; quotas[set.Label(i)] >= 0 {
			taken = append(taken, i)
		} else {
			left = append(left, i)
		}
	}
	return set.Select(taken), set.Select(left)
}

// classSizes returns the number of images in each class.
func classSizes(set *imageset.Set) []int {
	sizes := make([]int, len(set.Classes()))
	for i := range set.Len() {
		sizes[set.Label(i)]++
	}
	return sizes
}

// falseAlarms is about the chance that grouped or skewed objects to images in random order.
const falseAlarms = 1e-4

// grouped reports whether an image follows one of its own class more often than chance explains.
func grouped(set *imageset.Set) bool {
	pairs, chance, alike := float64(set.Len()-1), 0.0, 0.0
	for _, size := range classSizes(set) {
		chance += float64(size) * float64(size-1) / (pairs + 1) / pairs
	}
	for i := 1; i < set.Len(); i++ {
		if set.Label(i) == set.Label(i-1) {
			alike++
		}
	}
	return alike > 0 && chance < 1 && distuv.Binomial{N: pairs, P: chance}.Survival(alike-1) < falseAlarms
}

// skewed reports whether a part's classes depart from the whole's proportions by more than chance explains. Pearson's
// test overreacts to rare classes, and the G-test to many small ones, so both must say so.
func skewed(part, whole *imageset.Set) bool {
	share, sizes := float64(part.Len())/float64(whole.Len()), classSizes(whole)
	var pearson, g, classes float64
	for class, size := range classSizes(part) {
		got, expected := float64(size), share*float64(sizes[class])
		if expected > 0 {
			pearson, classes = pearson+(got-expected)*(got-expected)/expected, classes+1
		}
		if got > 0 {
			g += 2 * got * math.Log(got/expected)
		}
	}
	return classes > 1 && distuv.ChiSquared{K: classes - 1}.Survival(max(min(pearson, g), 0)) < falseAlarms
}

// batchSize returns the size of every batch.
func (d split) batchSize(s Settings) int { return min(s.BatchSize, d.train.Len()) }

// epochs returns how many passes over the training images that many steps make.
func (d split) epochs(s Settings, steps int) float64 {
	return float64(steps) * float64(d.batchSize(s)) / float64(d.train.Len())
}

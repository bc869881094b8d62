package trainer

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"math/rand/v2"

	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/loop"
)

// A split is the images that a run trains on, and those that it is judged by.
type split struct {
	train, heldOut *imageset.Set
	validation     bool // heldOut is part of the training set, not the test set
}

func splitData(data *imageset.Dataset, s Settings) (split, error) {
	images := data.Train.Len()
	if s.Holdout < 0 || s.Holdout >= images {
		return split{}, loop.Demand(false, "holdout", fmt.Sprintf("from 0 to %d, to leave images to train on", images-1), s.Holdout)
	}
	result := split{heldOut: data.Test, validation: s.Holdout > 0}
	if result.validation {
		result.heldOut = data.Train.Slice(images-s.Holdout, images)
		images -= s.Holdout
	}
	if s.TrainLimit > 0 {
		images = min(images, s.TrainLimit)
	}
	result.train = data.Train.Slice(0, images)
	return result, nil
}

// batchSize returns the size of every batch.
func (d split) batchSize(s Settings) int { return min(s.BatchSize, d.train.Len()) }

// epochs returns how many passes over the training images that many steps make.
func (d split) epochs(s Settings, steps int) float64 {
	return float64(steps) * float64(d.batchSize(s)) / float64(d.train.Len())
}

// keyedRand returns a generator that depends on its arguments alone, and so has no state to save.
func keyedRand(seed uint64, purpose string, number int64) *rand.Rand {
	var key [32]byte
	binary.LittleEndian.PutUint64(key[:], seed)
	binary.LittleEndian.PutUint64(key[8:], uint64(number))
	copy(key[16:], purpose)
	return rand.New(rand.NewChaCha8(key))
}

// A feeder cuts the epochs, each in its own random order and laid end to end, into batches of one size. A batch
// depends on its step alone.
type feeder struct {
	set           *imageset.Set
	normalization imageset.Normalization
	seed          uint64
	augmentation  imageset.Augmentation

	epoch   int64
	order   []int // of epoch
	indices []int
	batch   imageset.Batch
}

func newFeeder(data split, normalization imageset.Normalization, s Settings) *feeder {
	augmentation := imageset.Augmentation{Flip: s.Augment}
	if s.Augment && !s.FlipOnly {
		augmentation.Crop = cmp.Or(s.Crop, imageset.StandardCrop)
	}
	return &feeder{
		set: data.train, normalization: normalization, seed: s.Seed, augmentation: augmentation,
		epoch: -1, indices: make([]int, data.batchSize(s)),
	}
}

// feed gives the objective a step's batch.
func (f *feeder) feed(objective Objective, step int) error {
	images := int64(f.set.Len())
	for i := range f.indices {
		place := int64(step)*int64(len(f.indices)) + int64(i)
		if place/images != f.epoch {
			f.epoch = place / images
			f.order = keyedRand(f.seed, "order", f.epoch).Perm(f.set.Len())
		}
		f.indices[i] = f.order[place%images]
	}
	random := keyedRand(f.seed, "augment", int64(step))
	f.batch.FillAugmented(f.set, f.indices, f.normalization, f.augmentation, random)
	return objective.SetBatch(f.batch.Images, f.batch.Labels)
}

// balancedSample returns count random images, or all if there are fewer, taking the classes in turn.
func balancedSample(set *imageset.Set, count int, seed uint64) []int {
	byClass := make([][]int, len(set.Classes()))
	for _, image := range keyedRand(seed, "grasp", 0).Perm(set.Len()) {
		byClass[set.Label(image)] = append(byClass[set.Label(image)], image)
	}
	count = min(count, set.Len())
	var sample []int
	for turn := 0; len(sample) < count; turn++ {
		for _, images := range byClass {
			if turn < len(images) {
				sample = append(sample, images[turn])
			}
		}
	}
	return sample[:count]
}

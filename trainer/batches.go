package trainer

import (
	"cmp"
	"encoding/binary"
	"math/rand/v2"
	"slices"

	"github.com/zo-sah/zosah/imageset"
)

// keyedRand returns a generator that depends on its arguments alone, and so has no state to save.
func keyedRand(seed uint64, purpose string, number int64) *rand.Rand {
	var key [32]byte
	binary.LittleEndian.PutUint64(key[:], seed)
	binary.LittleEndian.PutUint64(key[8:], uint64(number))
	copy(key[16:], purpose)
	return rand.New(rand.NewChaCha8(key))
}

// A loader cuts the epochs, each in its own random order and laid end to end, into batches of one size. A batch
// depends on its step alone.
type loader struct {
	set           *imageset.Set
	normalization imageset.Normalization
	seed          uint64
	augmentation  imageset.Augmentation
	balance       bool

	epoch   int64
	order   []int // of epoch
	indices []int
	filled  imageset.Batch
}

func (s Settings) augmentation() imageset.Augmentation {
	augmentation := imageset.Augmentation{Flip: s.Augment && !s.NoFlip}
	if s.Augment && !s.FlipOnly {
		augmentation.Crop = cmp.Or(s.Crop, imageset.StandardCrop)
	}
	return augmentation
}

func (r Record) augmentation() imageset.Augmentation {
	augmentation := r.Settings.augmentation()
	augmentation.Reflect = r.Reflected
	return augmentation
}

func newLoader(data split, normalization imageset.Normalization, r Record) *loader {
	return &loader{
		set: data.train, normalization: normalization, seed: r.Seed, augmentation: r.augmentation(), balance: r.Balance,
		epoch: -1, indices: make([]int, data.batchSize(r.Settings)),
	}
}

// batch returns a step's batch, which is valid until the next.
func (l *loader) batch(step int) *imageset.Batch {
	images := int64(l.set.Len())
	for i := range l.indices {
		place := int64(step)*int64(len(l.indices)) + int64(i)
		if place/images != l.epoch {
			l.epoch = place / images
			l.order = l.drawOrder()
		}
		l.indices[i] = l.order[place%images]
	}
	random := keyedRand(l.seed, "augment", int64(step))
	l.filled.Fill(l.set, l.indices, l.normalization, l.augmentation, random)
	return &l.filled
}

// drawOrder returns the images of the epoch. A balanced one is as long as any, but has equally many of each class: a
// small class's images come several times, and a large one's not all.
func (l *loader) drawOrder() []int {
	random := keyedRand(l.seed, "order", l.epoch)
	order := random.Perm(l.set.Len())
	if !l.balance {
		return order
	}
	classes := slices.DeleteFunc(groupByClass(l.set, order), func(images []int) bool { return len(images) == 0 })
	turns := random.Perm(len(classes))
	for i, place := range random.Perm(len(order)) {
		images := classes[turns[i%len(classes)]]
		order[place] = images[i/len(classes)%len(images)]
	}
	return order
}

func groupByClass(set *imageset.Set, images []int) [][]int {
	byClass := make([][]int, len(set.Classes()))
	for _, image := range images {
		byClass[set.Label(image)] = append(byClass[set.Label(image)], image)
	}
	return byClass
}

// balancedSample returns count random images, or all if there are fewer, taking the classes in turn.
func balancedSample(set *imageset.Set, count int, seed uint64) []int {
	byClass := groupByClass(set, keyedRand(seed, "grasp", 0).Perm(set.Len()))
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

// sized returns a batch at the size that is due: in the first part of a run, that may be half the side.
func (t *state) sized(batch *imageset.Batch) *imageset.Batch {
	if t.Done >= t.settings.HalfSize {
		return batch
	}
	t.halved.FillHalved(batch)
	return &t.halved
}

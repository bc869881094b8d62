// Package imageset holds labelled square colour images in memory, and does no I/O. Images are kept as bytes, and become
// normalised, augmented float32 tensors one [Batch] at a time.
package imageset

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/zo-sah/zosah/nn"
)

const (
	channels = nn.ImageChannels

	// DefaultSize is the side of CIFAR's images in pixels, and of all others unless a size is asked for.
	DefaultSize = 32
	// ImageBytes is the length of an image of [DefaultSize].
	ImageBytes = channels * DefaultSize * DefaultSize
)

// The names of the data sets.
const (
	Demo     = "demo"
	CIFAR10  = "cifar10"
	CIFAR100 = "cifar100"
	Folder   = "folder"
)

// A Dataset is a training set and a test set with the same classes.
type Dataset struct {
	// Name is [Demo], [CIFAR10], [CIFAR100] or [Folder].
	Name        string
	Train, Test *Set
	// Normalization is the one to train a new network with.
	Normalization Normalization
	// SplitSeed is the seed that split one folder of classes into Train and Test. It is nil for all other data.
	SplitSeed *uint64
	// Validation says that the files name Test as a validation split, so that it may be used to choose among weights.
	Validation bool
	// Decoder is the version of the decoders that turned image files into pixels, or 0 if the pixels were stored as they are.
	Decoder int
}

// A Set is a sequence of labelled images. It never changes, so goroutines may share it.
type Set struct {
	images  [][]byte
	labels  []int
	classes []string
	size    int
}

// NewSet returns a set that keeps the given slices. An image is its red, green and blue planes, each row by row.
// All are squares of one size. A label indexes classes.
func NewSet(images [][]byte, labels []int, classes []string) (*Set, error) {
	if len(images) != len(labels) {
		return nil, fmt.Errorf("there are %d images and %d labels", len(images), len(labels))
	}
	size := DefaultSize
	if len(images) > 0 {
		size = max(int(math.Round(math.Sqrt(float64(len(images[0]))/channels))), 1)
	}
	for i, label := range labels {
		if len(images[i]) != channels*size*size {
			return nil, fmt.Errorf("image %d has %d bytes, not %d as at %dx%d pixels", i, len(images[i]), channels*size*size, size, size)
		}
		if label < 0 || label >= len(classes) {
			return nil, fmt.Errorf("image %d has the label %d, outside 0 to %d", i, label, len(classes)-1)
		}
	}
	return &Set{images, labels, classes, size}, nil
}

// Len returns the number of images.
func (s *Set) Len() int { return len(s.labels) }

// Size returns the side of the images, in pixels.
func (s *Set) Size() int { return cmp.Or(s.size, DefaultSize) }

// Label returns the class of image i.
func (s *Set) Label(i int) int { return s.labels[i] }

// Image returns the three planes of image i. The caller must not change them.
func (s *Set) Image(i int) []byte { return s.images[i] }

// Classes returns the names of the classes, by label.
func (s *Set) Classes() []string { return slices.Clone(s.classes) }

// Slice returns the images from index from up to, but without, index to. It copies nothing.
func (s *Set) Slice(from, to int) *Set {
	return &Set{s.images[from:to:to], s.labels[from:to:to], s.classes, s.size}
}

// Select returns the images of those indices, in that order. It copies no pixels.
func (s *Set) Select(indices []int) *Set {
	selected := &Set{classes: s.classes, size: s.size}
	for _, i := range indices {
		selected.add(s.images[i], s.labels[i])
	}
	return selected
}

// WithClasses returns the same images and labels under other class names, of which there must be as many.
func (s *Set) WithClasses(classes []string) *Set { return &Set{s.images, s.labels, classes, s.size} }

// Relabel returns the same images under other classes: label i becomes the index of its name there. It fails if a
// name is missing.
func (s *Set) Relabel(classes []string) (*Set, error) {
	if slices.Equal(classes, s.classes) { // even if two classes share a name
		return s, nil
	}
	labels := make([]int, len(s.classes))
	for i, name := range s.classes {
		if labels[i] = FindClass(classes, name); labels[i] < 0 {
			return nil, fmt.Errorf("there is no class named %q", name)
		}
	}
	relabelled := &Set{s.images, make([]int, s.Len()), classes, s.size}
	for i, label := range s.labels {
		relabelled.labels[i] = labels[label]
	}
	return relabelled, nil
}

// FindClass returns the index of the name, or else of one that differs only in letter case, or else -1.
func FindClass(classes []string, name string) int {
	if label := slices.Index(classes, name); label >= 0 {
		return label
	}
	return slices.IndexFunc(classes, func(class string) bool { return strings.EqualFold(class, name) })
}

// Fingerprint returns a digest of the class count, the labels and the pixels, in their order.
func (s *Set) Fingerprint() string {
	hash := sha256.New()
	number := binary.LittleEndian.AppendUint32(nil, uint32(len(s.classes)))
	hash.Write(number)
	for i, image := range s.images {
		binary.LittleEndian.PutUint32(number, uint32(s.labels[i]))
		hash.Write(number)
		hash.Write(image)
	}
	return hex.EncodeToString(hash.Sum(nil)[:16])
}

func (s *Set) add(image []byte, label int) {
	s.images, s.labels = append(s.images, image), append(s.labels, label)
}

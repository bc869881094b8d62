// Package cifar reads CIFAR-10, CIFAR-100 and the user's own images from files, into the types of [imageset].
package cifar

import "github.com/zo-sah/zosah/imageset"

// ImageBytes is [imageset.ImageBytes].
const ImageBytes = imageset.ImageBytes

// The names of the data sets.
const (
	Demo     = imageset.Demo
	CIFAR10  = imageset.CIFAR10
	CIFAR100 = imageset.CIFAR100
	Folder   = imageset.Folder
)

// The images in memory are those of [imageset].
type (
	Dataset       = imageset.Dataset
	Set           = imageset.Set
	Batch         = imageset.Batch
	Normalization = imageset.Normalization
)

// NewSet calls [imageset.NewSet].
func NewSet(images [][]byte, labels []int, classes []string) (*Set, error) {
	return imageset.NewSet(images, labels, classes)
}

// StandardNormalization calls [imageset.StandardNormalization].
func StandardNormalization() Normalization { return imageset.StandardNormalization() }

// DrawDemo calls [imageset.DrawDemo].
func DrawDemo() *Dataset { return imageset.DrawDemo() }

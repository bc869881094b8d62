package nn

import (
	"bytes"
	"encoding/json"

	"github.com/zo-sah/zosah/nn/internal/core"
)

// The shape of an input image.
const (
	ImageChannels = core.ImageChannels
	// ImageSize is the side of an image, in pixels, unless a [Description] gives another.
	ImageSize = 32
)

const (
	// The kernels work on 16 output channels and 4x4 pixels at a time.
	channelMultiple = 16
	sideMultiple    = 4
	maxImageSize    = 1024

	leastGridFeatures = 512
	maxWeights        = 1<<31 - 1
)

// A Layer is an optional max-pool, a 3x3 convolution without bias, BatchNorm, an optional shortcut, and ReLU.
type Layer struct {
	// Conv and Norm name the tensors: Conv+".weight", Norm+".bias" and so on.
	Conv string `json:"conv"`
	Norm string `json:"norm"`
	// Channels is the number of output channels, a multiple of 16.
	Channels int `json:"channels"`
	// Stride is 1 or 2. Strides and pooling must leave every layer a side that is a multiple of 4.
	Stride int `json:"stride"`
	// Shortcut adds the input of the layer before, which must have no shortcut itself. Where the shapes differ it
	// takes every second pixel, and adds zero channels equally on both sides.
	Shortcut bool `json:"shortcut,omitempty"`
	// Pool takes the maximum of every 2x2 pixels of the layer's input. No shortcut may span it.
	Pool bool `json:"pool,omitempty"`
}

// A Head takes a layer's output to logits: it averages, and applies a linear layer.
type Head struct {
	// Grid 0 averages each channel whole, as a ResNet does. Otherwise each channel is averaged to Grid x Grid cells, and
	// these features, (channel, row, column), are standardised as by a BatchNorm without parameters. It divides half
	// the side of the layer's output.
	Grid int `json:"grid"`
	// RMS takes each cell's root mean square, sqrt(mean(x*x) + 1e-5), in place of its mean. It needs a grid.
	RMS bool `json:"rms,omitempty"`
	// Earlier, unless it is 0, is a grid over the output of the layer before. Its features follow the head's own, and under
	// local losses they are held fixed like the layer's input. It needs RMS.
	Earlier int `json:"earlier,omitempty"`
}

// GridHead returns the head with the coarsest grid that gives a layer's output 512 features.
func GridHead(channels, size int) Head {
	grids := gridsOf(size)
	for len(grids) > 1 && channels*grids[0]*grids[0] < leastGridFeatures {
		grids = grids[1:]
	}
	return Head{Grid: grids[0]}
}

// gridsOf returns the grids whose cells have an even side, the coarsest first.
func gridsOf(size int) []int {
	grids := []int{1}
	for grid := 2; grid <= min(size, maxImageSize)/2; grid++ {
		if size%(2*grid) == 0 {
			grids = append(grids, grid)
		}
	}
	return grids
}

// A Description is all that a network is built from.
type Description struct {
	// ImageSize is the side of the square images, in pixels. Zero stands for the constant [ImageSize].
	ImageSize int     `json:"image_size,omitempty"`
	Layers    []Layer `json:"layers"`
	Classes   int     `json:"classes"`
	// Head follows the last layer. Its linear layer is named "linear".
	Head Head `json:"head"`
	// Local gives every other layer a [GridHead], named "heads.0", "heads.1" and so on, and makes an [Engine]'s
	// objective the sum of all heads' losses. Their weights and statistics follow those of the network without them.
	// They pool as Head does. Where that averages whole channels, the grids of the layers of the last one's size coarsen toward it.
	Local bool `json:"local,omitempty"`
	// Distil, under Local, is the share of each head's target that is the prediction of the head before, held fixed like the
	// layer's input. The rest is the label. Unless it is 0, the other layers' heads take root mean squares whatever Head does.
	Distil float64 `json:"distil,omitempty"`
}

// Size returns the number of weights, or why there can be no such network. It allocates none of them.
func (d Description) Size() (weights int, err error) {
	p, err := d.place()
	if err != nil {
		return 0, err
	}
	return p.Dim, nil
}

// UnmarshalJSON refuses a field that it does not know, since without it the network would compute something else.
func (d *Description) UnmarshalJSON(text []byte) error {
	type plain Description
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	return decoder.Decode(&struct {
		*plain
		OwnLoss int `json:"own_loss"` // stored files may have it; it never changed what a network computes
	}{plain: (*plain)(d)})
}

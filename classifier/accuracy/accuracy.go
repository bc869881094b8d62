// Package accuracy measures how well a model classifies a set of images, on its running statistics.
package accuracy

import (
	"context"
	"errors"
	"fmt"
	"math"
	"runtime"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/zo-sah/zosah/classifier"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/nn"
)

// imagesPerWorker sizes the slices in which a set is converted to float32.
const imagesPerWorker = 128

// Settings say how a measurement runs. They do not change its result.
type Settings struct {
	// Workers is the number of goroutines. Zero means one a core.
	Workers int
	// Progress, unless nil, is told each number of images that is newly done.
	Progress func(images int)
}

// A Count is how many of some images were classified correctly.
type Count struct {
	Correct, Images int
}

// Percent returns the accuracy, which is 0 without images.
func (c Count) Percent() float64 { return 100 * float64(c.Correct) / float64(max(c.Images, 1)) }

// A Result is a model's score on a set.
type Result struct {
	Count
	// Loss is the mean cross-entropy.
	Loss float64
	// ByHead has the count of each of the network's heads, first layer first. All else is the last one's.
	ByHead []Count
	// ByClass has the count of each class's images.
	ByClass []Count
}

// MeanRecall returns the mean accuracy of the classes that have images, in percent.
func (r Result) MeanRecall() float64 {
	var sum, classes float64
	for _, c := range r.ByClass {
		sum, classes = sum+c.Percent(), classes+float64(min(c.Images, 1))
	}
	return sum / max(classes, 1)
}

// Measure scores the model on every image of the set.
func Measure(ctx context.Context, model *classifier.Model, set *imageset.Set, settings Settings) (Result, error) {
	classes := model.Network.Classes()
	if have := len(set.Classes()); have != classes {
		return Result{}, fmt.Errorf("the weights have %d classes, but the data has %d", classes, have)
	}
	if set.Len() == 0 {
		return Result{}, errors.New("there are no images to measure the accuracy on")
	}
	result := Result{Count: Count{Images: set.Len()}, ByClass: make([]Count, classes)}
	err := eachHeadsLogits(ctx, model, set, settings, func(image int, heads [][]float64) {
		label, logits := set.Label(image), heads[len(heads)-1]
		if result.ByHead == nil {
			result.ByHead = slices.Repeat([]Count{{Images: set.Len()}}, len(heads))
		}
		for head, logits := range heads {
			if floats.MaxIdx(logits) == label && !floats.HasNaN(logits) {
				result.ByHead[head].Correct++
			}
		}
		loss := floats.LogSumExp(logits) - logits[label]
		result.Loss += loss
		result.ByClass[label].Images++
		if floats.MaxIdx(logits) == label && !math.IsNaN(loss) {
			result.ByClass[label].Correct++
			result.Correct++
		}
	})
	if err != nil {
		return Result{}, err
	}
	result.Loss /= float64(set.Len())
	return result, nil
}

// EachLogits calls visit with each image's logits, in order. The slice is reused between calls.
func EachLogits(ctx context.Context, model *classifier.Model, set *imageset.Set, settings Settings, visit func(image int, logits []float64)) error {
	return eachHeadsLogits(ctx, model, set, settings, func(image int, heads [][]float64) { visit(image, heads[len(heads)-1]) })
}

func eachHeadsLogits(ctx context.Context, model *classifier.Model, set *imageset.Set, settings Settings, visit func(image int, heads [][]float64)) error {
	if err := model.Normalization.Check(); err != nil {
		return fmt.Errorf("the model's normalisation: %w", err)
	}
	all := make([]int, set.Len())
	for i := range all {
		all[i] = i
	}
	var batch imageset.Batch
	var rows [][]float64
	classes := model.Network.Classes()
	for indices := range slices.Chunk(all, imagesPerWorker*runtime.GOMAXPROCS(0)) {
		batch.Fill(set, indices, model.Normalization, imageset.Augmentation{}, nil)
		heads, err := model.Network.HeadLogits(ctx, batch.Images, settings.Workers)
		if err != nil {
			return err
		}
		for len(rows) < len(heads) {
			rows = append(rows, make([]float64, classes))
		}
		for i, image := range indices {
			for head, logits := range heads {
				for class, logit := range logits.Float32s()[i*classes:][:classes] {
					rows[head][class] = float64(logit)
				}
			}
			visit(image, rows)
		}
		if settings.Progress != nil {
			settings.Progress(len(indices))
		}
	}
	return nil
}

// Memory returns about the most bytes that measuring a set of so many images takes.
func Memory(network *nn.Network, images, workers int) int64 {
	const (
		block     = 16 // images that a worker takes through the layers at a time
		transform = 4  // Winograd's filters over plain ones
	)
	slice := int64(min(images, imagesPerWorker*runtime.GOMAXPROCS(0)))
	floats := slice * int64(nn.ImageChannels*network.ImageSize()*network.ImageSize()+len(network.Layers())*network.Classes())
	widest := 0
	for _, p := range network.Params() {
		if p.Kind == nn.ConvWeight {
			floats, widest = floats+transform*int64(p.Size), max(widest, p.Tensor.Shape()[0]*p.Pixels)
		}
	}
	return 4 * (floats + 3*block*int64(widest)*int64(workers)) // a layer's input, output and shortcut
}

package kernel

import (
	"math"

	"github.com/zo-sah/zosah/internal/simd"
)

// seriesLimit is the largest change of a logit that the vector path's series are exact for, to float32's rounding.
const seriesLimit = 1. / 8

// A Softmax holds a batch's logits and its targets, which are a distribution over the classes for each image. It gives the
// change of their cross-entropy.
type Softmax struct {
	images, classes, blocks int
	logProbabilities        []float64 // (image, class)
	rows                    []Pixel   // (class, 2, block): its target, then its probability
}

// NewSoftmax returns room for a batch.
func NewSoftmax(images, classes int) *Softmax {
	return &Softmax{
		images: images, classes: classes, blocks: Blocks(images),
		logProbabilities: make([]float64, images*classes), rows: NewPixels(2 * classes * Blocks(images)),
	}
}

// Set takes the logits, (image, class), makes the labels the targets, and returns the sum of the images' cross-entropies.
func (s *Softmax) Set(logits []float64, labels []int) float64 {
	clear(s.rows)
	loss := 0.0
	for image, label := range labels[:s.images] {
		own := logits[image*s.classes:][:s.classes]
		logSum := logSumExp(s.classes, func(class int) float64 { return own[class] })
		for class, logit := range own {
			s.logProbabilities[image*s.classes+class] = logit - logSum
			s.probabilities(class)[image/Lanes][image%Lanes] = float32(math.Exp(logit - logSum))
		}
		s.targets(label)[image/Lanes][image%Lanes] = 1
		loss += logSum - own[label]
	}
	return loss
}

// Distil replaces a share of the targets by the teacher's probabilities.
func (s *Softmax) Distil(teacher *Softmax, share float32) {
	for class := range s.classes {
		targets := Values(s.targets(class))
		for image, probability := range Values(teacher.probabilities(class)) {
			targets[image] += float32(share * (probability - targets[image]))
		}
	}
}

// Target returns the probability that an image is meant to give a class.
func (s *Softmax) Target(image, class int) float32 { return s.targets(class)[image/Lanes][image%Lanes] }

func (s *Softmax) targets(class int) []Pixel       { return s.rows[2*class*s.blocks:][:s.blocks] }
func (s *Softmax) probabilities(class int) []Pixel { return s.rows[(2*class+1)*s.blocks:][:s.blocks] }

// Change returns the change of the cross-entropies' sum when each logit moves by x = weights[class] * changes[class*stride + block]:
//
//	sum over images of log1p(sum over classes of probability * expm1(x)) - sum over classes of target * x
func (s *Softmax) Change(weights []float32, changes []Pixel, stride int) float64 {
	if simd.Current() != simd.Go {
		sum, largestSquare := lossVector(&s.rows[0][0], &weights[:s.classes][0],
			first(changes, (s.classes-1)*stride+s.blocks), s.blocks*PixelBytes, stride*PixelBytes, s.classes, s.blocks)
		if largestSquare <= seriesLimit*seriesLimit {
			return float64(sum)
		}
	}
	return s.change(func(image, class int) float64 {
		return float64(weights[class]) * float64(changes[class*stride+image/Lanes][image%Lanes])
	})
}

// ExactChange is [Softmax.Change] in float64, for changes of any size. They are (image, class).
func (s *Softmax) ExactChange(changes []float64) float64 {
	return s.change(func(image, class int) float64 { return changes[image*s.classes+class] })
}

func (s *Softmax) change(x func(image, class int) float64) float64 {
	total := 0.0
	for image := range s.images {
		var mass, targeted float64
		for class := range s.classes {
			moved := x(image, class)
			mass += float64(s.probabilities(class)[image/Lanes][image%Lanes]) * math.Expm1(moved)
			targeted += float64(s.Target(image, class)) * moved
		}
		if math.Abs(mass) < 0.5 {
			total += math.Log1p(mass) - targeted
		} else { // the mass may have overflowed, or cancelled against 1
			own := s.logProbabilities[image*s.classes:]
			total += logSumExp(s.classes, func(class int) float64 { return own[class] + x(image, class) }) - targeted
		}
	}
	return total
}

func logSumExp(n int, term func(i int) float64) float64 {
	top, sum := math.Inf(-1), 0.0
	for i := range n {
		top = max(top, term(i))
	}
	for i := range n {
		sum += math.Exp(term(i) - top)
	}
	return top + math.Log(sum)
}

package evaluate

import (
	"fmt"
	"slices"

	"github.com/zo-sah/zosah/report"
)

// mostConfused is the most classes in a confusion matrix, which grows with their square.
const mostConfused = 1000

// A splitScore is the result on the training or the test images.
type splitScore struct {
	name, title string   // as --split has it, and as the files have it
	classes     []string // by output of the model
	// An image's label and prediction are outputs. images, predicted and correct count them by output.
	pairs                      map[[2]int]int
	images, predicted, correct []int
	totalImages, totalCorrect  int
	totalLoss                  float64
}

func newSplitScore(name string, classes []string) *splitScore {
	counts := func() []int { return make([]int, len(classes)) }
	return &splitScore{name: name, title: name, classes: classes, pairs: map[[2]int]int{}, images: counts(), predicted: counts(), correct: counts()}
}

func (s *splitScore) add(label, prediction int, loss float64) {
	s.pairs[[2]int{label, prediction}]++
	s.images[label]++
	s.predicted[prediction]++
	s.totalImages++
	s.totalLoss += loss
	if prediction == label {
		s.correct[label]++
		s.totalCorrect++
	}
}

// percent is 0 of nothing.
func percent(part, whole int) float64 { return 100 * float64(part) / float64(max(whole, 1)) }

func (s *splitScore) accuracy() float64 { return percent(s.totalCorrect, s.totalImages) }
func (s *splitScore) loss() float64     { return s.totalLoss / float64(s.totalImages) }

// rates are in percent.
type rates struct {
	Precision float64 `json:"precision"`
	Recall    float64 `json:"recall"`
	F1        float64 `json:"f1"`
}

func (s *splitScore) rates(class int) rates {
	correct, images, predicted := s.correct[class], s.images[class], s.predicted[class]
	return rates{percent(correct, predicted), percent(correct, images), percent(2*correct, images+predicted)}
}

// seen returns the classes that have an image or a prediction.
func (s *splitScore) seen() (classes []int) {
	for class := range s.classes {
		if s.images[class]+s.predicted[class] > 0 {
			classes = append(classes, class)
		}
	}
	return classes
}

// macro is the unweighted mean over the classes that were seen, as scikit-learn has it.
func (s *splitScore) macro() (mean rates) {
	seen := s.seen()
	for _, class := range seen {
		r := s.rates(class)
		mean = rates{mean.Precision + r.Precision, mean.Recall + r.Recall, mean.F1 + r.F1}
	}
	count := float64(len(seen))
	return rates{mean.Precision / count, mean.Recall / count, mean.F1 / count}
}

type classScore struct {
	Class    string  `json:"class"`
	Accuracy float64 `json:"accuracy"` // the same as the recall
	Correct  int     `json:"correct"`
	Images   int     `json:"images"`
	rates
}

// byClass returns the classes that have images.
func (s *splitScore) byClass() (classes []classScore) {
	for class, name := range s.classes {
		if r := s.rates(class); s.images[class] > 0 {
			classes = append(classes, classScore{name, r.Recall, s.correct[class], s.images[class], r})
		}
	}
	return classes
}

// A confusion has a row for each true class, and a column for each predicted one.
type confusion struct {
	Classes []string `json:"classes"`
	Matrix  [][]int  `json:"matrix"`
}

// confusion covers the classes that were seen.
func (s *splitScore) confusion() (c confusion, err error) {
	seen := s.seen()
	if len(seen) > mostConfused {
		return c, fmt.Errorf("a confusion matrix has at most %d classes, and the %s images have %d", mostConfused, s.name, len(seen))
	}
	for _, class := range seen {
		c.Classes, c.Matrix = append(c.Classes, s.classes[class]), append(c.Matrix, make([]int, len(seen)))
	}
	for pair, count := range s.pairs {
		row, _ := slices.BinarySearch(seen, pair[0])
		column, _ := slices.BinarySearch(seen, pair[1])
		c.Matrix[row][column] = count
	}
	return c, nil
}

func (s *splitScore) draw(path, model, data string) error {
	c, err := s.confusion()
	if err != nil {
		return err
	}
	title := fmt.Sprintf("%s on %s, %s images: accuracy %.2f%%", model, data, s.title, s.accuracy())
	return report.WriteConfusion(path, title, c.Classes, c.Matrix)
}

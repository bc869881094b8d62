package evaluate

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/zo-sah/zosah/classifier"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/runfolder"
)

// runData is what a run's configuration says of its images.
type runData struct {
	Data        string            `json:"data"`
	TrainSplits []string          `json:"train_split"`
	TestSplits  []string          `json:"test_split"`
	PixelRange  []float64         `json:"pixel_range"`
	LabelColumn string            `json:"label_column"`
	ClassMap    map[string]string `json:"class_map"`
	Init        string            `json:"init"`
	Mean        []float64         `json:"mean"`
	TrainLimit  int               `json:"train_limit"`
	Holdout     int               `json:"holdout"`
	Inputs      struct {
		TrainImages   int    `json:"train_images"`
		HeldOutImages int    `json:"held_out_images"`
		HeldOutDigest string `json:"held_out_digest"`
		Decoder       int    `json:"decoder"`
		ByClass       bool   `json:"by_class"`
	} `json:"inputs"`
}

// readRunData reads the run that the weights belong to, if they are a run folder or the model in one.
func readRunData(weights string) (run runData, known bool) {
	if filepath.Base(weights) == runfolder.ModelFile {
		weights = filepath.Dir(weights)
	}
	config, err := runfolder.ReadConfig(weights)
	if err != nil || json.Unmarshal(config.Settings, &run) != nil {
		return run, false
	}
	return run, run.Inputs.HeldOutDigest != ""
}

func sameFile(a, b string) bool {
	first, err := os.Stat(a)
	second, otherErr := os.Stat(b)
	return err == nil && otherErr == nil && os.SameFile(first, second)
}

// heldOut reports whether the run measured its accuracy on the data's test images, or on some of the training images.
func (run runData) heldOut(data *imageset.Dataset) bool {
	last := data.Train.Len()
	if run.Inputs.ByClass && last == run.Inputs.TrainImages+run.Holdout { // otherwise --holdout takes the last images
		return true
	}
	heldOut := data.Train.Slice(last-min(max(run.Inputs.HeldOutImages, 0), last), last)
	return run.Inputs.HeldOutDigest == data.Test.Fingerprint() || run.Inputs.HeldOutDigest == heldOut.Fingerprint()
}

// decodedOtherwise reports whether the data seem to be the run's, which an earlier release decoded to slightly other pixels.
func (run runData) decodedOtherwise(data *imageset.Dataset, model *classifier.Model) bool {
	return data.Decoder > run.Inputs.Decoder && (run.TrainLimit > 0 || data.Train.Len() == run.Inputs.TrainImages+run.Holdout) &&
		(run.Holdout > 0 || data.Test.Len() == run.Inputs.HeldOutImages) && (run.Init != "" || run.Mean != nil || data.Resembles(model.Normalization))
}

// readAsInTraining gives the flags that were left out the values of the run that the weights belong to: all that say
// how to read its own data, and for image files the range of the pixels.
func (o *options) readAsInTraining(stderr io.Writer) {
	run, _ := readRunData(o.weights)
	own, d := sameFile(run.Data, o.data.Path), &o.data
	d.Settled = own
	var taken []string
	take := func(flag string, applies bool, set func()) {
		if applies && !o.flags.Changed(flag) {
			set()
			taken = append(taken, "--"+flag)
		}
	}
	splits := own && d.TrainSplits == nil && d.TestSplits == nil // one of them may contradict the run's other
	take("train-split", splits && run.TrainSplits != nil, func() { d.TrainSplits = run.TrainSplits })
	take("test-split", splits && run.TestSplits != nil, func() { d.TestSplits = run.TestSplits })
	take("label-column", own && run.LabelColumn != "", func() { d.LabelColumn = run.LabelColumn })
	take("class-map", own && run.ClassMap != nil, func() { d.ClassMap = run.ClassMap })
	take("pixel-range", (own || len(o.images) > 0) && len(run.PixelRange) == 2, func() { d.PixelRange = run.PixelRange })
	if taken != nil {
		fmt.Fprintf(stderr, "Reading the images as in training, with the run's %s.\n", strings.Join(taken, ", "))
	}
}

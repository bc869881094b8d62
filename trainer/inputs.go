package trainer

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"

	"github.com/zo-sah/zosah/classifier"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/loop"
	"github.com/zo-sah/zosah/internal/runfolder"
	"github.com/zo-sah/zosah/nn"
)

// Inputs identify the images and the first weights of a run.
type Inputs struct {
	TrainImages   int    `json:"train_images"`
	TrainDigest   string `json:"train_digest"`
	HeldOutImages int    `json:"held_out_images"`
	HeldOutDigest string `json:"held_out_digest"`
	WeightsDigest string `json:"weights_digest"`
	// ByClass says that the holdout and the limit took their share of each class, as the images were not well mixed.
	ByClass bool `json:"by_class,omitempty"`
	// Decoder is the [imageset.Dataset.Decoder] that gave the pixels of the digests.
	Decoder int `json:"decoder,omitempty"`
}

func (d split) inputs(decoder int) Inputs {
	return Inputs{
		TrainImages: d.train.Len(), TrainDigest: d.train.Fingerprint(),
		HeldOutImages: d.heldOut.Len(), HeldOutDigest: d.heldOut.Fingerprint(), ByClass: d.byClass, Decoder: decoder,
	}
}

func (d split) heldOutName() string {
	if d.validation {
		return "validation"
	}
	return "test"
}

func weightsDigest(model *classifier.Model) string {
	values := widen(slices.Concat(model.Network.Weights(), model.Network.Running()))
	return fmt.Sprintf("%x", sha256.Sum256(loop.EncodeFloats(values)))
}

// matchData returns the record's split of the data, or an error that says how they differ from those of the run in dir.
func (r Record) matchData(data *imageset.Dataset, dir string, log io.Writer) (split, error) {
	if data.Name != r.Dataset {
		return split{}, fmt.Errorf("the run trained on %s, but the data are %s", r.Dataset, data.Name)
	}
	if was, now := cmp.Or(r.ImageSize, nn.ImageSize), data.Train.Size(); was != now {
		return split{}, fmt.Errorf("the run trained on images of %d pixels a side, but the data's have %d", was, now)
	}
	images, err := splitData(data, r.Settings, r.Inputs.ByClass)
	if err != nil {
		return split{}, fmt.Errorf("the data differ from the run's: %s", err.Error())
	}
	var difference string
	switch was, now := r.Inputs, images.inputs(data.Decoder); {
	case now.TrainImages != was.TrainImages:
		difference = fmt.Sprintf("they have %d training images, not %d", now.TrainImages, was.TrainImages)
	case now.HeldOutImages != was.HeldOutImages:
		difference = fmt.Sprintf("they have %d %s images, not %d", now.HeldOutImages, images.heldOutName(), was.HeldOutImages)
	case now.TrainDigest == was.TrainDigest && now.HeldOutDigest == was.HeldOutDigest:
		return images, nil
	case now.Decoder > was.Decoder && r.resembles(data, dir):
		fmt.Fprintln(log, "This release decodes image files to slightly other pixels than the one that began the run. "+
			"The images have the run's numbers and classes, so it goes on.")
		return images, nil
	case now.TrainDigest != was.TrainDigest:
		difference = fmt.Sprintf("the %d training images have other pixels, labels or order", now.TrainImages)
	default:
		difference = fmt.Sprintf("the %s images have other pixels, labels or order", images.heldOutName())
	}
	return split{}, fmt.Errorf("the data differ from the run's: %s", difference)
}

// resembles reports whether the data have the classes of the run's stored model, and about its normalisation if that was measured.
func (r Record) resembles(data *imageset.Dataset, dir string) bool {
	model, _ := classifier.Load(dir)
	for _, name := range []string{runfolder.CheckpointFile, runfolder.PreviousCheckpointFile} { // a killed run has no other
		if model != nil {
			break
		}
		if file, err := os.ReadFile(filepath.Join(dir, name)); err == nil {
			if c, err := decodeCheckpoint(file); err == nil {
				model = c.model
			}
		}
	}
	return model != nil && slices.Equal(model.Classes, data.Train.Classes()) &&
		(r.Init != "" || r.Mean != nil || data.Resembles(model.Normalization))
}

package trainer

import (
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"maps"
	"path/filepath"
	"slices"

	"github.com/zo-sah/zosah/architecture"
	"github.com/zo-sah/zosah/classifier"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/loop"
	"github.com/zo-sah/zosah/internal/runfolder"
	"github.com/zo-sah/zosah/nn"
)

// An Origin says where a run's inputs came from, so that they can be found again. [Job.MakeModel] reads Init,
// Stem, Mean and Std, as the flags of those names. Otherwise the trainer only stores it.
type Origin struct {
	Data   string    `json:"data,omitempty"`
	Mirror string    `json:"mirror,omitempty"`
	Init   string    `json:"init,omitempty"`
	Stem   string    `json:"stem,omitempty"` // of a model that did not come from Init
	Mean   []float64 `json:"mean,omitempty"`
	Std    []float64 `json:"std,omitempty"`

	// These say how Data was read, as the flags of their names do.
	TrainSplits    []string          `json:"train_split,omitempty"`
	TestSplits     []string          `json:"test_split,omitempty"`
	PixelRange     []float64         `json:"pixel_range,omitempty"`
	LabelColumn    string            `json:"label_column,omitempty"`
	ClassMap       map[string]string `json:"class_map,omitempty"`
	SkipUnreadable bool              `json:"skip_unreadable,omitempty"`
}

// A Record is all that defines a run. It stands in config.json and in every checkpoint.
type Record struct {
	Name    string `json:"name"`
	Dataset string `json:"dataset"`
	Model   string `json:"model"`
	Preset  string `json:"preset"`
	// Network is the model's description, unless that is a ResNet or convnet on 32x32 pixels, which Model names in full.
	Network *nn.Description `json:"network,omitempty"`
	// ImageSize is the side of the images, in pixels. Zero means 32.
	ImageSize int `json:"image_size,omitempty"`
	// MethodName is the Name of a caller's own [Method].
	MethodName string `json:"method_name,omitempty"`
	Origin
	Budget
	Settings
	Inputs Inputs `json:"inputs"`
}

// Inputs identify the images and the first weights of a run.
type Inputs struct {
	TrainImages   int    `json:"train_images"`
	TrainDigest   string `json:"train_digest"`
	HeldOutImages int    `json:"held_out_images"`
	HeldOutDigest string `json:"held_out_digest"`
	WeightsDigest string `json:"weights_digest"`
	// ByClass says that the holdout and the limit took their share of each class, as the images were not well mixed.
	ByClass bool `json:"by_class,omitempty"`
}

// ReadRecord returns the record of the training run in dir, and its summary if it has finished.
func ReadRecord(dir string) (Record, *Summary, error) {
	var record Record
	config, err := runfolder.ReadConfig(dir)
	if err != nil {
		return record, nil, err
	}
	if config.Command != "train" {
		return record, nil, fmt.Errorf("%s holds a run of %q, not of train", dir, config.Command)
	}
	if err = json.Unmarshal(config.Settings, &record); err == nil {
		err = record.Settings.check()
	}
	if err != nil { // not wrapped: a bad setting here is no mistake of the caller's
		return record, nil, fmt.Errorf("%s is damaged: %s", filepath.Join(dir, runfolder.ConfigFile), err.Error())
	}
	summary := new(Summary)
	if finished, err := runfolder.ReadSummary(dir, summary); !finished {
		return record, nil, err
	}
	return record, summary, nil
}

func (r Record) config() (runfolder.Config, error) {
	settings, err := json.Marshal(r)
	return runfolder.Config{
		Command: "train", Name: r.Name, Problem: r.Model + " on " + r.Dataset, Method: cmp.Or(r.MethodName, r.Method), Seed: r.Seed,
		Settings: settings, Heads: r.heads(),
	}, err
}

// setModel records the network that a run trains.
func (r *Record) setModel(model *classifier.Model) {
	d, _ := architecture.WithDistinctNames(model.Network.Description())
	r.Model, r.ImageSize = model.Name(), d.ImageSize
	if !architecture.Recognizable(d) {
		r.Network = &d
	}
}

// Describe returns the description of the run's model, for a number of classes.
func (r Record) Describe(classes int) (nn.Description, error) {
	if r.Network != nil {
		d := *r.Network
		d.Classes = classes
		return d, nil
	}
	spec, err := architecture.Parse(r.Model)
	if err != nil {
		return nn.Description{}, err
	}
	return spec.Describe(classes)
}

// heads returns the number of heads of a run with local losses, and otherwise 0.
func (r Record) heads() int {
	d, err := r.Describe(2)
	if err != nil || !r.local() {
		return 0
	}
	return len(d.Layers)
}

// write replaces the folder's config.json.
func (r Record) write(folder *runfolder.Folder) error {
	config, err := r.config()
	if err != nil {
		return err
	}
	return folder.SetConfig(config)
}

// A Difference is a field in which two records differ, by its JSON name, with both values as JSON. A value that is
// not set is empty.
type Difference struct{ Name, Old, New string }

// Differences returns the fields in which other differs from r, in the order of their names.
func (r Record) Differences(other Record) ([]Difference, error) {
	var fields [2]map[string]json.RawMessage
	for i, record := range []Record{r, other} {
		var err error
		if fields[i], err = record.fields(); err != nil {
			return nil, err
		}
	}
	names := maps.Clone(fields[0])
	maps.Copy(names, fields[1])
	var differences []Difference
	for _, name := range slices.Sorted(maps.Keys(names)) {
		if d := (Difference{name, string(fields[0][name]), string(fields[1][name])}); d.Old != d.New {
			differences = append(differences, d)
		}
	}
	return differences, nil
}

// fields returns the record's values by their JSON names.
func (r Record) fields() (fields map[string]json.RawMessage, err error) {
	text, err := json.Marshal(r)
	if err == nil {
		err = json.Unmarshal(text, &fields)
	}
	return fields, err
}

func (d split) inputs() Inputs {
	return Inputs{
		TrainImages: d.train.Len(), TrainDigest: d.train.Fingerprint(),
		HeldOutImages: d.heldOut.Len(), HeldOutDigest: d.heldOut.Fingerprint(), ByClass: d.byClass,
	}
}

// CheckData returns an error that says how the data differ from the run's, if they do.
func (r Record) CheckData(data *imageset.Dataset) error {
	_, err := r.matchData(data)
	return err
}

// matchData returns the record's split of the data, or an error that says how the data differ from the run's.
func (r Record) matchData(data *imageset.Dataset) (split, error) {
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
	const differ = "the data differ from the run's: "
	switch was, now := r.Inputs, images.inputs(); {
	case now.TrainImages != was.TrainImages:
		err = fmt.Errorf(differ+"they have %d training images, not %d", now.TrainImages, was.TrainImages)
	case now.TrainDigest != was.TrainDigest:
		err = fmt.Errorf(differ+"the %d training images have other pixels, labels or order", now.TrainImages)
	case now.HeldOutImages != was.HeldOutImages:
		err = fmt.Errorf(differ+"they have %d %s images, not %d", now.HeldOutImages, images.heldOutName(), was.HeldOutImages)
	case now.HeldOutDigest != was.HeldOutDigest:
		err = fmt.Errorf(differ+"the %s images have other pixels, labels or order", images.heldOutName())
	}
	return images, err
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

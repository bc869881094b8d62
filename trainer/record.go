package trainer

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"path/filepath"
	"slices"

	"github.com/zo-sah/zosah/architecture"
	"github.com/zo-sah/zosah/classifier"
	"github.com/zo-sah/zosah/internal/loop"
	"github.com/zo-sah/zosah/internal/runfolder"
	"github.com/zo-sah/zosah/nn"
)

// An Origin says where a run's inputs came from, so that they can be found again. A job without a Model reads Init,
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
	// Provisional names the settings of a timed run that its length is still to set.
	Provisional []string `json:"provisional,omitempty"`
	Inputs      Inputs   `json:"inputs"`
}

func (r Record) check() error {
	known := presets[r.Preset] != nil && !slices.ContainsFunc(r.Provisional, func(name string) bool { return settingFields()[name] == nil })
	return cmp.Or(r.Settings.check(), loop.Demand(!r.timed() || r.Time > 0, "steps", "positive in a run without a time", 0),
		loop.Demand(known || r.Provisional == nil, "provisional", "settings of a preset", r.Provisional))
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
		err = record.check()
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

// setModel records the network that a run trains, and its first weights.
func (r *Record) setModel(model *classifier.Model) {
	d, _ := architecture.WithDistinctNames(model.Network.Description())
	r.Model, r.ImageSize, r.Inputs.WeightsDigest = model.Name(), d.ImageSize, weightsDigest(model)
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

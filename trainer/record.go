package trainer

import (
	"cmp"
	"encoding/json"
	"slices"

	"github.com/zo-sah/zosah/architecture"
	"github.com/zo-sah/zosah/classifier"
	"github.com/zo-sah/zosah/internal/loop"
	"github.com/zo-sah/zosah/internal/runfolder"
	"github.com/zo-sah/zosah/nn"
)

// An Origin says where a run's inputs came from, so that they can be found again. A job without a Model reads Init,
// Mean and Std, as the flags of those names. Otherwise the trainer only stores it.
type Origin struct {
	Data   string    `json:"data,omitempty"`
	Mirror string    `json:"mirror,omitempty"`
	Init   string    `json:"init,omitempty"`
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
	// Stem is "random" for a network that the run made. A stored run may have "bank" or "edges", which were hand-made filters.
	Stem string `json:"stem,omitempty"`
	// Reflected says that crops are padded by reflection, and not with black, which a local head would take for an edge.
	Reflected bool `json:"reflected,omitempty"`
	// Worth is each tensor's under the cost rule, from ZO-GraSP.
	Worth []float64 `json:"worth,omitempty"`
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
func ReadRecord(dir string) (r Record, summary *Summary, err error) {
	summary, err = runfolder.ReadRecord[Summary](dir, "train", &r, func() error { return r.check() })
	return r, summary, err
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

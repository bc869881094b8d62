package trainer

import (
	"io"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/architecture"
	"github.com/zo-sah/zosah/classifier"
	"github.com/zo-sah/zosah/imageset"
)

func dataOf(t *testing.T, mean float64, classes ...string) *imageset.Dataset {
	t.Helper()
	set, err := imageset.NewSet(nil, nil, classes)
	require.NoError(t, err)
	return &imageset.Dataset{Train: set, Normalization: imageset.Normalization{Mean: [3]float64{mean, mean, mean}, Std: [3]float64{1, 1, 1}}}
}

func TestInitModel(t *testing.T) {
	dir := t.TempDir()
	described, bare := filepath.Join(dir, "described"), filepath.Join(dir, "bare")
	original, err := Origin{Mean: []float64{0.1}, Std: []float64{1}}.model(architecture.ResNet(14), dataOf(t, 0, "a", "b"), 1, nil)
	require.NoError(t, err)
	require.NoError(t, original.Save(described))
	require.NoError(t, (&classifier.Model{Network: original.Network}).Save(bare))
	flags := Origin{Mean: []float64{0.3, 0.4, 0.5}, Std: []float64{0.5}}
	for _, c := range []struct {
		path  string
		flags Origin
		data  *imageset.Dataset
		mean  float64
		says  string
	}{
		{described, Origin{}, dataOf(t, 0.2, "a", "b"), 0.1, "(from the weights file)"},
		{described, flags, dataOf(t, 0.2, "a", "b"), 0.5, "std 0.5,0.5,0.5 (from --mean and --std)"},
		{bare, Origin{}, dataOf(t, 0.2, "a", "b"), 0.2, "(the data set's"},
		{described, Origin{}, dataOf(t, 0.2, "x", "y"), 0.1, "the head is kept"},
		{described, Origin{}, dataOf(t, 0.2, "a", "b", "c"), 0.1, "starting a new head"},
	} {
		var log strings.Builder
		c.flags.Init = c.path
		model, err := c.flags.model(architecture.Spec{}, c.data, 2, &log)
		require.NoError(t, err)
		assert.Contains(t, log.String(), c.says)
		assert.Equal(t, c.mean, model.Normalization.Mean[2])
		assert.Equal(t, c.data.Train.Classes(), model.Classes)
		assert.Equal(t, len(model.Classes), model.Network.Classes())
		assert.Equal(t, original.Network.Weights()[:1000], model.Network.Weights()[:1000])
	}
	_, err = Origin{Init: described}.model(architecture.ResNet(8), dataOf(t, 0, "a", "b"), 2, io.Discard)
	assert.ErrorContains(t, err, "holds a resnet14, but --model is resnet8")
}

func TestDeeperResNetsStartWithSmallBranchesButUnderThePapersRecipe(t *testing.T) {
	for _, c := range []struct {
		depth  int
		preset string
		want   float64
	}{{14, PresetDeep, 0.2}, {8, PresetDeep, 1}, {14, PresetQuick, 0.2}, {14, PresetPaper, 1}} {
		job := Job{Data: tinyData(t), Architecture: architecture.ResNet(c.depth), Preset: c.preset}
		r := planned(t, job, onBowl(nil))
		again, err := r.record.firstModel(job.Data, nil)
		require.NoError(t, err)
		assert.Equal(t, r.record.Inputs.WeightsDigest, weightsDigest(again))

		first := map[string]float64{}
		for _, p := range r.network.Params() {
			first[p.Name] = r.X[p.Offset+p.Size-1]
		}
		assert.InDelta(t, c.want, first["layer2.0.bn2.weight"], 1e-7, "%+v", c)
		assert.InDelta(t, 1, first["layer2.0.bn1.weight"], 0, "%+v", c)
	}
}

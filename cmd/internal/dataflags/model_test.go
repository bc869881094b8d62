package dataflags

import (
	"io"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/cifar"
	"github.com/zo-sah/zosah/resnet"
)

func dataOf(t *testing.T, mean float64, classes ...string) *cifar.Dataset {
	t.Helper()
	set, err := cifar.NewSet(nil, nil, classes)
	require.NoError(t, err)
	return &cifar.Dataset{Train: set, Normalization: cifar.Normalization{Mean: [3]float64{mean, mean, mean}, Std: [3]float64{1, 1, 1}}}
}

func TestInitModel(t *testing.T) {
	dir := t.TempDir()
	described, bare := filepath.Join(dir, "described"), filepath.Join(dir, "bare")
	original, err := Normalization{Mean: []float64{0.1}, Std: []float64{1}}.NewModel(14, dataOf(t, 0, "a", "b"), 1)
	require.NoError(t, err)
	require.NoError(t, original.Save(described))
	require.NoError(t, (&resnet.Model{Network: original.Network}).Save(bare))
	flags := Normalization{Mean: []float64{0.3, 0.4, 0.5}, Std: []float64{0.5}}
	for _, c := range []struct {
		path  string
		flags Normalization
		data  *cifar.Dataset
		mean  float64
		says  string
	}{
		{described, Normalization{}, dataOf(t, 0.2, "a", "b"), 0.1, "(from the weights file)"},
		{described, flags, dataOf(t, 0.2, "a", "b"), 0.5, "std 0.5,0.5,0.5 (from --mean and --std)"},
		{bare, Normalization{}, dataOf(t, 0.2, "a", "b"), 0.2, "(the data set's"},
		{described, Normalization{}, dataOf(t, 0.2, "x", "y"), 0.1, "the head is kept"},
		{described, Normalization{}, dataOf(t, 0.2, "a", "b", "c"), 0.1, "starting a new head"},
	} {
		var log strings.Builder
		model, err := c.flags.InitModel(c.path, 0, c.data, 2, &log)
		require.NoError(t, err)
		assert.Contains(t, log.String(), c.says)
		assert.Equal(t, c.mean, model.Normalization.Mean[2])
		assert.Equal(t, c.data.Train.Classes(), model.Classes)
		assert.Equal(t, len(model.Classes), model.Network.Classes())
		assert.Equal(t, original.Network.Weights()[:1000], model.Network.Weights()[:1000])
	}
	_, err = flags.InitModel(described, 8, dataOf(t, 0, "a", "b"), 2, io.Discard)
	assert.ErrorContains(t, err, "holds a resnet14, but --model is resnet8")
}

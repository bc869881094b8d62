package report

import (
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAReportNamesThePresetTheObjectiveAndWhatWasTrained(t *testing.T) {
	for settings, want := range map[string]string{
		`{"preset": "quick", "stem": "random", "subspace": "cost", "half_size": 0.5}`: "Preset: quick. Objective: the network's own loss, " +
			"on images of half the side in the first 50% of the run. Trained: every layer, starting from random weights.",
		`{"preset": "quick", "stem": "bank", "subspace": "cost", "cost_limit": 0.005}`: "Preset: quick. Objective: the network's own loss. " +
			"Trained: only the layers within --cost-limit, starting from a hand-made filter bank.",
		`{"preset": "deep", "loss": "local", "init": "/a/b.th"}`: "Preset: deep. Objective: a loss for each layer, which is not the paper's. " +
			"Trained: every layer, starting from the weights in b.th.",
	} {
		doc := composed(t, nil, fake{name: "a", settings: settings, losses: []float64{2, 1}}, fake{name: "b", settings: settings, losses: []float64{2, 1}})
		assert.Equal(t, []string{want}, doc.Sections[0].Notes)
	}

	run := func(name, preset string) fake {
		return fake{name: name, settings: `{"preset": "` + preset + `"}`, losses: []float64{2, 1}}
	}
	notes := composed(t, nil, run("a", "quick"), run("b", "paper"), run("c", "quick")).Sections[0].Notes
	require.Len(t, notes, 2)
	assert.Contains(t, notes[0], "a; c. Preset: quick.")
	assert.Contains(t, notes[1], "b. Preset: paper.")
}

func TestASearchForARateStandsApartFromTheResults(t *testing.T) {
	root, losses := t.TempDir(), []float64{2, 1}
	fake{name: "DeepZero, rate 1", method: "deepzero", losses: losses, accuracy: 50}.write(t, filepath.Join(root, "rate-search", "rate-1", "seed-0"))
	fake{name: "ZO-SAH", losses: losses, accuracy: 60}.write(t, filepath.Join(root, "zosah", "seed-1"))
	runs, err := readRuns(t.Context(), []string{root}, "")
	require.NoError(t, err)
	problems := groupRuns(runs)
	require.NoError(t, chooseBaselines(problems, nil))
	doc := compose(problems, "")
	require.Len(t, doc.Sections, 3)
	assert.Equal(t, []string{"resnet8|cifar10|61.0|60.0"}, doc.Sections[0].Table.lines())
	assert.Equal(t, "resnet8 on cifar10", doc.Sections[1].Title)
	assert.Equal(t, "resnet8 on cifar10, search for a rate", doc.Sections[2].Title)
	assert.Len(t, doc.Sections[1].Table.Rows, 1)
	assert.Empty(t, problems[1].baselines)
}

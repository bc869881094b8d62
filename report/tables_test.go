package report

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTablesAverageSeedsAndCountQueriesToTheBaseline(t *testing.T) {
	doc := composed(t, nil,
		fake{name: "fast", seed: 1, losses: []float64{4, 1, 1, 0.5}, accuracy: 70},
		fake{name: "fast", seed: 2, losses: []float64{4, 3, 1, 1.5}, accuracy: 74},
		fake{name: "lucky", seed: 1, losses: []float64{4, 1, 3, 3}, accuracy: 40},
		fake{name: "base", method: "deepzero", seed: 1, losses: []float64{4, 3, 2.5, 2}, accuracy: 60},
		fake{name: "fast", problem: "resnet20 on cifar100", losses: []float64{5}, accuracy: 30},
	)
	require.Len(t, doc.Sections, 3)
	assert.Equal(t, []string{
		"resnet8|cifar10|73.0 ± 2.8|72.0 ± 2.8|41.0|40.0|61.0|60.0",
		"resnet20|cifar100|31.0|30.0|–|–|–|–",
	}, doc.Sections[0].Table.lines())
	assert.Equal(t, []column{{Name: "fast: Train"}, {Name: "fast: Test"}, {Name: "lucky: Train"}}, doc.Sections[0].Table.Columns[2:5])
	assert.Equal(t, []string{
		"fast|2|400|4.0 s|1.0000 ± 0.71*|73.0 ± 2.8|72.0 ± 2.8|200 (50%)",
		"lucky|1|400|4.0 s|3.0000|41.0|40.0|not reached",
		"base|1|400|4.0 s|2.0000|61.0|60.0|400 (100%)",
	}, doc.Sections[1].Table.lines())

	band := doc.Sections[1].Figures[0].Series[0]
	assert.InDelta(t, 1+2*math.Sqrt(0.5), band.High[len(band.High)-1], 1e-12)
	assert.InDelta(t, 1-2*math.Sqrt(0.5), band.Low[len(band.Low)-1], 1e-12)
}

func TestANamedBaselineReplacesDeepZero(t *testing.T) {
	doc := composed(t, []string{"Control"},
		fake{name: "control", losses: []float64{4, 3}},
		fake{name: "base", method: "deepzero", losses: []float64{3, 1}},
	)
	assert.Equal(t, []string{"control|1|200|2.0 s|3.0000|200 (100%)", "base|1|200|2.0 s|1.0000*|100 (50%)"},
		doc.Sections[0].Table.lines())
}

func TestRunsWithoutAResultAreNamedAndLeftOut(t *testing.T) {
	s := composed(t, nil,
		fake{name: "a", seed: 1, losses: []float64{4, 3, 2}},
		fake{name: "a", seed: 2, losses: []float64{9}, unfinished: true},
		fake{name: "b", method: "deepzero", seed: 1, losses: []float64{4, 5, math.NaN()}, unfinished: true},
		fake{name: "c", seed: 1, unfinished: true},
	).Sections[0]
	assert.Equal(t, []string{"a|1 of 2|300|3.0 s|2.0000*", "b|0 of 1|–|–|–", "c|0 of 1|–|–|–"}, s.Table.lines())
	assert.Equal(t, []string{
		"Left out of the tables: a, seed 2 (unfinished at step 1).",
		"Left out of the tables: b, seed 1 (diverged at step 3).",
		"Left out of the tables: c, seed 1 (unfinished at step 0).",
	}, s.Notes)
	series := s.Figures[0].Series
	require.Len(t, series, 2)
	assert.Equal(t, 4.0, series[0].Y[0])
	assert.Equal(t, "b (diverged)", series[1].Name)
}

func TestRunsOfOneNameAreAveragedOnlyIfTheyAreRepeats(t *testing.T) {
	lines := composed(t, nil,
		fake{name: "a", seed: 1, settings: `{"lr": 0.1, "seed": 1, "workers": 1, "period": 5}`, losses: []float64{1}},
		fake{name: "a", seed: 2, settings: `{"lr": 0.1, "seed": 2, "workers": 8, "period": 5}`, losses: []float64{3}},
		fake{name: "a", seed: 3, settings: `{"lr": 0.4, "seed": 3, "workers": 1, "period": 5}`, losses: []float64{5}},
		fake{name: "twice", seed: 1, losses: []float64{6}},
		fake{name: "twice", seed: 1, losses: []float64{7}},
	).Sections[0].Table.lines()
	require.Len(t, lines, 4)
	assert.Equal(t, []string{"a, lr 0.1|2|100|1.0 s|2.0000 ± 1.4*", "a, lr 0.4|1|100|1.0 s|5.0000"}, lines[:2])
	assert.Regexp(t, `^twice, .*run-3\|1\|`, lines[2])
	assert.Regexp(t, `^twice, .*run-4\|1\|`, lines[3])
}

func TestTimedRunsAreRepeatsThoughTheirStepsAndWeightsDiffer(t *testing.T) {
	timed := func(seed uint64, settings string) fake {
		return fake{name: "a", seed: seed, settings: `{"dataset": "cifar10", "time": 600, ` + settings + `}`, losses: []float64{1}}
	}
	lines := composed(t, nil,
		timed(1, `"steps": 3000, "work": 7, "data": "/here", "inputs": {"weights_digest": "1f"}`),
		timed(2, `"steps": 3100, "work": 8, "data": "/there", "inputs": {"weights_digest": "2e"}`),
	).Sections[0].Table.lines()
	assert.Equal(t, []string{"a|2|100|1.0 s|1.0000 ± 0"}, lines)
}

func TestAMinimiserThatStopsEarlyIsDrawnToTheEnd(t *testing.T) {
	early := composed(t, nil,
		fake{command: "minimize", name: "early", losses: []float64{3, 2}},
		fake{command: "minimize", name: "late", losses: []float64{3, 2, 1, 1}},
	).Sections[1].Figures[0].Series[0]
	assert.Equal(t, [2]float64{400, 2}, [2]float64{early.X[drawnPoints-1], early.Y[drawnPoints-1]})
}

func TestWinnersAreCountedOverProblems(t *testing.T) {
	result := func(name, problem string, value float64) fake {
		return fake{command: "minimize", name: name, problem: problem, losses: []float64{1, value}}
	}
	doc := composed(t, nil,
		result("a", "flat", 0.5), result("b", "flat", 0.5000001), result("c", "flat", 0.6),
		result("a", "steep", 1e-3), result("b", "steep", 1e-9),
	)
	assert.Equal(t, []string{"a|0.50000*|0.0010000|1|1.5", "b|0.50000*|1.0000e-09*|2|1.0", "c|0.60000|–|0|3.0"},
		doc.Sections[0].Table.lines())

	logarithmic := map[string]bool{}
	for _, s := range doc.Sections {
		for _, f := range s.Figures {
			logarithmic[f.File] = f.LogY
		}
	}
	assert.Equal(t, map[string]bool{
		"flat-loss-queries": false, "flat-gap-queries": true, "flat-loss-time": false,
		"steep-loss-queries": true, "steep-loss-time": true,
	}, logarithmic)
}

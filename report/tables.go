package report

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/zo-sah/zosah/report/internal/chart"
)

const absent = "–"

type table struct {
	Caption string
	Columns []column
	Rows    [][]cell
}

type column struct {
	Name  string
	Words bool // set flush left, where numbers are set flush right
}

type cell struct {
	Text string
	Best bool
}

// groupNames returns the names of the groups of all problems, once each.
func groupNames(problems []*problem) []string {
	var names []string
	for _, p := range problems {
		for _, g := range p.groups {
			if !slices.Contains(names, g.name) {
				names = append(names, g.name)
			}
		}
	}
	return names
}

// group returns the group of that name, which has no runs if the problem lacks it.
func (p *problem) group(name string) *group {
	if i := slices.IndexFunc(p.groups, func(g *group) bool { return g.name == name }); i >= 0 {
		return p.groups[i]
	}
	return &group{name: name}
}

// measuredSplits returns the splits for which some complete run has a final accuracy.
func measuredSplits(problems ...*problem) []split {
	return slices.DeleteFunc(slices.Clone(splits), func(s split) bool {
		return !slices.ContainsFunc(problems, func(p *problem) bool {
			return slices.ContainsFunc(p.groups, func(g *group) bool { return len(g.accuracies(s)) > 0 })
		})
	})
}

// accuracyTable has the paper's form: a row for each model and data set, and each method's accuracies side by side.
func accuracyTable(problems []*problem) table {
	problems = slices.DeleteFunc(slices.Clone(problems), func(p *problem) bool { return len(measuredSplits(p)) == 0 })
	names, measured := groupNames(problems), measuredSplits(problems...)
	t := table{
		Caption: "Final accuracy in percent: mean ± one standard deviation over the finished seeds.",
		Columns: []column{{Name: "Model", Words: true}, {Name: "Data set", Words: true}},
	}
	for _, name := range names {
		for _, s := range measured {
			t.Columns = append(t.Columns, column{Name: name + ": " + s.name})
		}
	}
	for _, p := range problems {
		model, dataset, _ := strings.Cut(p.name, " on ")
		row := []cell{{Text: model}, {Text: dataset}}
		for _, name := range names {
			for _, s := range measured {
				row = append(row, cell{Text: formatAccuracy(p.group(name).accuracies(s))})
			}
		}
		t.Rows = append(t.Rows, row)
	}
	return t
}

// rank is one more than the number of groups with a lower mean result, or 0 for a group without a result. Means that
// are printed alike tie.
func (p *problem) rank(g *group) int {
	printed := func(g *group) float64 { // NaN without a result
		value, _ := strconv.ParseFloat(formatValue(stat.Mean(g.results((*run).finalLoss), nil)), 64)
		return value
	}
	own, rank := printed(g), 1
	if math.IsNaN(own) {
		return 0
	}
	for _, other := range p.groups {
		if printed(other) < own {
			rank++
		}
	}
	return rank
}

// winnersTable sets the minimisers' results on all problems side by side.
func winnersTable(problems []*problem) table {
	problems = slices.DeleteFunc(slices.Clone(problems), func(p *problem) bool { return !p.minimizes })
	t := table{
		Caption: "Mean final value over the finished seeds. The least is bold, and means that are printed alike tie.",
		Columns: []column{{Name: "Method", Words: true}},
	}
	for _, p := range problems {
		t.Columns = append(t.Columns, column{Name: p.name})
	}
	t.Columns = append(t.Columns, column{Name: "Wins"}, column{Name: "Mean rank"})
	for _, name := range groupNames(problems) {
		row, wins := []cell{{Text: name}}, 0
		var ranks []float64
		for _, p := range problems {
			g := p.group(name)
			rank := p.rank(g)
			row = append(row, cell{Text: formatMean(g.results((*run).finalLoss), formatValue), Best: rank == 1})
			if rank > 0 {
				ranks = append(ranks, float64(rank))
			}
			if rank == 1 {
				wins++
			}
		}
		t.Rows = append(t.Rows, append(row, cell{Text: strconv.Itoa(wins)}, cell{Text: formatMean(ranks, oneDecimal)}))
	}
	return t
}

// table gives each group's cost and results, and the queries that it needs to reach each baseline's final loss.
func (p *problem) table() table {
	t := table{Caption: "Mean ± one standard deviation over the finished seeds."}
	loss := "value"
	if !p.minimizes {
		loss = "loss"
		t.Caption += " The final loss is the mean over the last tenth of the steps."
	}
	t.Columns = []column{{Name: "Method", Words: true}, {Name: "Seeds"}, {Name: "Queries"}, {Name: "Time"}, {Name: "Final " + loss}}
	measured := measuredSplits(p)
	for _, s := range measured {
		t.Columns = append(t.Columns, column{Name: s.name + " (%)"})
	}
	for _, baseline := range p.baselines {
		t.Columns = append(t.Columns, column{Name: "Queries to reach: " + baseline.name})
	}
	if len(p.baselines) > 0 {
		t.Caption += " Queries to reach: from where the mean curve stays at or under that baseline's final " + loss +
			", and in brackets their share of all the baseline's queries."
	}
	for _, g := range p.groups {
		seeds := strconv.Itoa(len(g.complete()))
		if len(g.complete()) < len(g.runs) {
			seeds += " of " + strconv.Itoa(len(g.runs))
		}
		row := []cell{
			{Text: g.name},
			{Text: seeds},
			{Text: formatMean(g.results(spentQueries), formatQueries)},
			{Text: formatMean(g.results(func(r *run) float64 { return r.Summary.Seconds }), formatTime)},
			{Text: formatLosses(g.results((*run).finalLoss)), Best: len(p.groups) > 1 && p.rank(g) == 1},
		}
		for _, s := range measured {
			row = append(row, cell{Text: formatAccuracy(g.accuracies(s))})
		}
		for _, baseline := range p.baselines {
			row = append(row, cell{Text: g.queriesToReach(baseline)})
		}
		t.Rows = append(t.Rows, row)
	}
	return t
}

func spentQueries(r *run) float64 { return float64(r.Summary.Queries) }

func (g *group) queriesToReach(baseline *group) string {
	if len(g.complete()) == 0 {
		return absent
	}
	queries, ok := g.losses(byQueries).reaches(stat.Mean(baseline.results((*run).finalLoss), nil))
	if !ok {
		return "not reached"
	}
	share := 100 * queries / max(1, stat.Mean(baseline.results(spentQueries), nil))
	return fmt.Sprintf("%s (%.0f%%)", formatQueries(queries), share)
}

// notes name the runs that the tables leave out.
func (p *problem) notes() []string {
	var notes []string
	for _, g := range p.groups {
		for _, r := range g.runs {
			if r.complete() {
				continue
			}
			step := 0
			if r.divergedAt != nil {
				step = r.divergedAt.Step
			} else if len(r.Rows) > 0 {
				step = r.Rows[len(r.Rows)-1].Step
			}
			notes = append(notes, fmt.Sprintf("Left out of the tables: %s, seed %d (%s at step %d).",
				g.name, r.Config.Seed, r.state(), step))
		}
	}
	return notes
}

// state says why a run is not complete.
func (r *run) state() string {
	if r.divergedAt != nil {
		return "diverged"
	}
	return "unfinished"
}

func formatMean(values []float64, format func(float64) string) string {
	if len(values) == 0 {
		return absent
	}
	return format(stat.Mean(values, nil))
}

func formatAccuracy(values []float64) string {
	if len(values) < 2 {
		return formatMean(values, oneDecimal)
	}
	return formatMean(values, oneDecimal) + " ± " + oneDecimal(stat.StdDev(values, nil))
}

func formatLosses(values []float64) string {
	if len(values) < 2 {
		return formatMean(values, formatValue)
	}
	deviation := stat.StdDev(values, nil)
	if slices.Min(values) == slices.Max(values) {
		deviation = 0 // and not the rounding error of their mean
	}
	return fmt.Sprintf("%s ± %.2g", formatMean(values, formatValue), deviation)
}

func oneDecimal(value float64) string { return strconv.FormatFloat(value, 'f', 1, 64) }

// formatValue keeps five digits, zeros at the end too.
func formatValue(value float64) string { return strings.TrimSuffix(fmt.Sprintf("%#.5g", value), ".") }

func formatQueries(queries float64) string {
	if queries < 1e5 {
		return strconv.FormatFloat(queries, 'f', 0, 64)
	}
	return chart.Count(queries)
}

func formatTime(seconds float64) string {
	unit, length := timeUnit(seconds)
	return oneDecimal(seconds/length) + " " + unit
}

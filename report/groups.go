package report

import (
	"cmp"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"unicode"
)

// A problem is the runs that minimised one objective: they share figures and a table.
type problem struct {
	name, file string // file starts the names of its figures' files
	minimizes  bool
	searches   bool // for a rate: its runs are no results
	groups     []*group
	baselines  []*group
}

// A group is the repeats of one recipe on one problem: a line in a figure, a row in a table.
type group struct {
	name  string
	style int
	runs  []*run
}

// groupRuns sorts runs into problems and groups, each in the order of its first run. Searches for a rate come last.
func groupRuns(runs []*run) []*problem {
	searches := slices.DeleteFunc(slices.Clone(runs), func(r *run) bool { return !r.searches() })
	runs = append(slices.DeleteFunc(slices.Clone(runs), (*run).searches), searches...)
	var problems []*problem
	styles, files := map[string]int{}, map[string]bool{}
	for _, same := range partition(runs, func(r *run) string { return r.Config.Command + "\n" + problemName(r) }) {
		p := &problem{name: problemName(same[0]), minimizes: same[0].minimizes(), searches: same[0].searches()}
		p.file = freeFileName(p.name, files)
		for _, namesakes := range partition(same, runName) {
			p.groups = append(p.groups, separate(namesakes)...)
		}
		for _, g := range p.groups {
			if _, known := styles[g.name]; !known {
				styles[g.name] = len(styles)
			}
			g.style = styles[g.name]
		}
		problems = append(problems, p)
	}
	return problems
}

func problemName(r *run) string {
	name := cmp.Or(printable(r.Config.Problem), "unnamed problem")
	if r.searches() {
		return name + ", search for a rate"
	}
	return name
}

func runName(r *run) string {
	return cmp.Or(printable(r.Config.Name), printable(r.Config.Method), printable(filepath.Base(r.Dir)))
}

// partition gathers the runs of equal key.
func partition(runs []*run, key func(*run) string) [][]*run {
	var parts [][]*run
	index := map[string]int{}
	for _, r := range runs {
		k := key(r)
		if _, known := index[k]; !known {
			index[k], parts = len(parts), append(parts, nil)
		}
		parts[index[k]] = append(parts[index[k]], r)
	}
	return parts
}

// separate splits runs of one name that are no repeats of each other: by the settings in which they differ, and by
// their folders where a seed still comes twice.
func separate(namesakes []*run) []*group {
	var groups []*group
	differences := describeDifferences(namesakes)
	for _, alike := range partition(namesakes, func(r *run) string { return differences[r] }) {
		name := runName(alike[0])
		if difference := differences[alike[0]]; difference != "" {
			name += ", " + difference
		}
		if len(partition(alike, func(r *run) string { return fmt.Sprint(r.Config.Seed) })) == len(alike) {
			groups = append(groups, &group{name: name, runs: alike})
			continue
		}
		for _, r := range alike {
			groups = append(groups, &group{name: name + ", " + printable(r.Dir), runs: []*run{r}})
		}
	}
	return groups
}

func chooseBaselines(problems []*problem, names []string) error {
	var known []string
	for _, p := range problems {
		for _, g := range p.groups {
			named := slices.ContainsFunc(names, g.isCalled)
			if (named || len(names) == 0 && !p.searches && g.runs[0].Config.Method == "deepzero") && len(g.complete()) > 0 {
				p.baselines = append(p.baselines, g)
			}
			if !slices.Contains(known, g.name) {
				known = append(known, g.name)
			}
		}
	}
	for _, name := range names {
		has := func(p *problem) bool {
			return slices.ContainsFunc(p.groups, func(g *group) bool { return g.isCalled(name) })
		}
		if !slices.ContainsFunc(problems, has) {
			return fmt.Errorf("the baseline %q is none of the runs' names, which are %q", name, known)
		}
	}
	return nil
}

func (g *group) isCalled(name string) bool {
	return strings.EqualFold(g.name, printable(name)) || strings.EqualFold(runName(g.runs[0]), printable(name))
}

// complete returns the runs that have a result.
func (g *group) complete() []*run {
	return slices.DeleteFunc(slices.Clone(g.runs), func(r *run) bool { return !r.complete() })
}

// shown returns the complete runs, or the others while there is none.
func (g *group) shown() []*run {
	if runs := g.complete(); len(runs) > 0 {
		return runs
	}
	return g.runs
}

// label names the group in a figure.
func (g *group) label() string {
	if len(g.complete()) == 0 {
		return g.name + " (" + g.runs[0].state() + ")"
	}
	return g.name
}

// bundle gathers a curve from each run that is shown.
func (g *group) bundle(of func(*run) curve) bundle {
	var curves []curve
	for _, r := range g.shown() {
		curves = append(curves, of(r))
	}
	return newBundle(curves, len(g.complete()) > 0)
}

func (g *group) losses(by cost) bundle { return g.bundle(func(r *run) curve { return r.loss[by] }) }

// results returns a figure of each complete run.
func (g *group) results(of func(*run) float64) []float64 {
	var values []float64
	for _, r := range g.complete() {
		values = append(values, of(r))
	}
	return values
}

// accuracies returns the final accuracy of each complete run that measured it.
func (g *group) accuracies(s split) []float64 {
	var values []float64
	for _, r := range g.complete() {
		if percent := s.of(r.Summary.Accuracies); percent != nil {
			values = append(values, *percent)
		}
	}
	return values
}

// printable makes a text one line of visible characters, fit for XML and for a terminal.
func printable(s string) string {
	return strings.Map(func(r rune) rune {
		if !unicode.IsGraphic(r) {
			return unicode.ReplacementChar
		}
		return r
	}, strings.Join(strings.Fields(s), " "))
}

var notForFileNames = regexp.MustCompile(`[^a-z0-9]+`)

// freeFileName makes a name safe for any file system and unlike those already taken, and takes it.
func freeFileName(name string, taken map[string]bool) string {
	stem := notForFileNames.ReplaceAllString(strings.ToLower(name), "-")
	stem = cmp.Or(strings.Trim(stem[:min(len(stem), 60)], "-"), "problem")
	file := stem
	for n := 2; taken[file]; n++ {
		file = fmt.Sprintf("%s-%d", stem, n)
	}
	taken[file] = true
	return file
}

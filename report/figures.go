package report

import (
	"math"
	"slices"
	"strings"

	"github.com/zo-sah/zosah/report/internal/chart"
)

const (
	// logRatio is the ratio of the greatest to the least value from which a log axis shows more.
	logRatio = 100
	// ceilingRatio stops a training figure at this multiple of the first loss, so that a run which blows up does not
	// flatten the others.
	ceilingRatio = 1.5

	deviationBand = "Mean over the seeds, with a band of two standard deviations to each side."
	rangeBand     = "Mean over the seeds, with a band from the best seed to the worst."
)

// figures returns those of the problem's figures that have something to show.
func (p *problem) figures() []figure {
	figures := []figure{p.lossFigure(byQueries)}
	if p.minimizes && len(p.groups) > 1 && !figures[0].LogY {
		figures = append(figures, p.gapFigure())
	}
	figures = append(figures, p.lossFigure(bySeconds))
	for _, s := range slices.Backward(splits) {
		figures = append(figures, p.accuracyFigure(s))
	}
	figures = append(figures, p.depthFigure())
	return slices.DeleteFunc(figures, func(f figure) bool { return len(f.Series) == 0 })
}

func (p *problem) newFigure(file, yLabel, caption string) figure {
	return figure{
		Figure: chart.Figure{Title: p.name, XLabel: "Queries", YLabel: yLabel},
		File:   p.file + "-" + file, Caption: caption,
	}
}

func (f *figure) add(g *group, s chart.Series) {
	s.Name, s.Style = g.label(), g.style
	f.Series = append(f.Series, s)
}

// addLosses draws each group's loss, less the offset. Two deviations under a mean may be negative, so on a log axis the
// band is the seeds' range.
func (f *figure) addLosses(p *problem, by cost, offset float64) {
	var end float64
	for _, g := range p.groups {
		end = max(end, g.losses(by).to)
	}
	for _, g := range p.groups {
		if b := g.losses(by); len(b.curves) > 0 {
			if p.minimizes && by == byQueries && len(g.complete()) > 0 {
				b.to = end // one that stopped early keeps its result for the rest of the budget
			}
			f.add(g, b.series(b.evenPlaces(), offset, f.LogY))
		}
	}
	if f.LogY {
		f.YLabel += ", log scale"
		f.Caption += " " + rangeBand
	} else {
		f.Caption += " " + deviationBand
	}
}

// lossRange returns the least loss of any drawn run, and the greatest with which one starts.
func (p *problem) lossRange() (least, start float64) {
	least, start = math.Inf(1), math.Inf(-1)
	for _, g := range p.groups {
		for _, c := range g.losses(byQueries).curves {
			least, start = min(least, slices.Min(c.y)), max(start, c.y[0])
		}
	}
	return least, start
}

func (p *problem) lossFigure(by cost) figure {
	file := [...]string{byQueries: "loss-queries", bySeconds: "loss-time"}[by]
	least, start := p.lossRange()
	f := p.newFigure(file, "Least value so far", "The least value found so far.")
	if !p.minimizes {
		f = p.newFigure(file, "Training loss", "Mini-batch loss, averaged over the last tenth of the steps so far.")
		f.Ceiling = ceilingRatio * start
	}
	f.LogY = least >= 0 && start > logRatio*least
	f.addLosses(p, by, 0)
	if by == bySeconds {
		f.chooseTimeUnit()
	}
	return f
}

// gapFigure tells apart methods that end close to each other and far from zero.
func (p *problem) gapFigure() figure {
	least, _ := p.lossRange()
	f := p.newFigure("gap-queries", "Value above the best of any run",
		"The distance to "+formatValue(least)+", the least value that any run found.")
	f.LogY = true
	f.addLosses(p, byQueries, least)
	return f
}

func (p *problem) accuracyFigure(s split) figure {
	f := p.newFigure(strings.ToLower(s.name)+"-accuracy", s.name+" accuracy (%)", s.name+" accuracy. "+deviationBand)
	f.Marks = true
	for _, g := range p.groups {
		if b := g.bundle(func(r *run) curve { return r.accuracy(s) }); len(b.curves) > 0 {
			f.add(g, b.series(b.measuredPlaces(), 0, false))
		}
	}
	// Runs measured only at their ends, at equal queries, would hide each other.
	if !slices.ContainsFunc(f.Series, func(s chart.Series) bool { return len(s.X) > 1 }) {
		f.Abreast, f.XLabel = true, "Method"
		for i := range f.Series {
			f.Series[i].X = []float64{float64(i + 1)}
		}
	}
	return f
}

func (f *figure) chooseTimeUnit() {
	var longest float64
	for _, s := range f.Series {
		longest = max(longest, slices.Max(s.X))
	}
	unit, seconds := timeUnit(longest)
	f.XLabel = "Time (" + unit + ")"
	for _, s := range f.Series {
		for i := range s.X {
			s.X[i] /= seconds
		}
	}
}

// timeUnit returns the unit that suits a duration, and its length.
func timeUnit(seconds float64) (name string, length float64) {
	switch {
	case seconds >= 3*3600:
		return "h", 3600
	case seconds >= 3*60:
		return "min", 60
	case seconds >= 1:
		return "s", 1
	}
	return "ms", 1e-3
}

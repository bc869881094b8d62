// Package report turns the run folders of train, fit and minimize into plots, tables and one HTML page.
package report

import (
	"context"
	"errors"
	"slices"

	"github.com/zo-sah/zosah/report/internal/chart"
)

// Settings shape a report. The zero value is ready for use.
type Settings struct {
	// Title heads the report.
	Title string
	// Baselines name the runs whose final loss the others are to reach. The default is every run of DeepZero.
	Baselines []string
}

// A document is a report before it is written as Markdown or HTML. Its strings are plain text.
type document struct {
	Title    string
	Sections []section
}

type section struct {
	Title   string
	Table   table
	Notes   []string
	Figures []figure
}

type figure struct {
	chart.Figure
	File, Caption string // File has no extension
	SVGFile       []byte
	gallery       *chart.Gallery // drawn in place of the Figure, if there is one
}

// Write reports on the runs in or below dirs. It leaves report.md, report.html and every figure as PNG and SVG in the
// folder out, and returns the tables as Markdown. Runs may be unfinished or still running.
func Write(ctx context.Context, dirs []string, out string, settings Settings) (tables string, err error) {
	runs, err := readRuns(ctx, dirs, out)
	if err != nil {
		return "", err
	}
	if !slices.ContainsFunc(runs, func(r *run) bool { return len(r.Rows) > 0 || r.Finished() }) {
		return "", errors.New("no run has made a step yet")
	}
	problems := groupRuns(runs)
	if err := chooseBaselines(problems, settings.Baselines); err != nil {
		return "", err
	}
	doc := compose(problems, settings.Title)
	if err := doc.write(ctx, out); err != nil {
		return "", err
	}
	return doc.markdown(nil), nil
}

// WriteCurve leaves a run's loss against its queries in its own folder, as curve.png and curve.svg. It writes nothing
// for a run that has no loss yet.
func WriteCurve(dir string) error {
	r, err := readRun(dir)
	if err != nil {
		return err
	}
	curve := groupRuns([]*run{r})[0].lossFigure(byQueries)
	if len(curve.Series) == 0 {
		return nil
	}
	curve.File = "curve"
	if err := curve.check(dir); err != nil {
		return err
	}
	return curve.write(dir)
}

func compose(problems []*problem, title string) document {
	doc := document{Title: printable(title)}
	if doc.Title == "" {
		doc.Title = "Report"
	}
	results := slices.DeleteFunc(slices.Clone(problems), func(p *problem) bool { return p.searches })
	if t := accuracyTable(results); len(t.Rows) > 0 {
		doc.Sections = append(doc.Sections, section{Title: "Accuracy", Table: t})
	}
	if t := winnersTable(problems); len(t.Rows) > 1 {
		doc.Sections = append(doc.Sections, section{Title: "Who wins", Table: t})
	}
	for _, p := range problems {
		filters, unreadable := p.filtersFigure()
		doc.Sections = append(doc.Sections, section{
			Title: p.name, Table: p.table(), Notes: slices.Concat(p.recipeNotes(), p.notes(), unreadable), Figures: append(p.figures(), filters...),
		})
	}
	return doc
}

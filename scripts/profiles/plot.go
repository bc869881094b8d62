package main

import (
	"bytes"
	"fmt"
	"image/color"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"

	"github.com/zo-sah/zosah/internal/atomicfile"
)

// colors are Okabe and Ito's, in the order of solvers.
var colors = []color.RGBA{
	{0, 0, 0, 255}, {230, 159, 0, 255}, {86, 180, 233, 255}, {0, 158, 115, 255},
	{200, 190, 40, 255}, {0, 114, 178, 255}, {213, 94, 0, 255}, {204, 121, 167, 255},
}

// drawProfiles draws a data profile for each kind of problem and each variant, over both sets and both tolerances.
func drawProfiles(path string, rows []row) error {
	var panels [][]*plot.Plot
	for _, kind := range []string{small, nist, large} {
		var line []*plot.Plot
		for _, v := range variants {
			pooled := map[string][]outcome{}
			for _, r := range rows {
				for solver, outcomes := range r.outcomes {
					if r.group.kind == kind && r.variant.name == v.name {
						pooled[solver] = append(pooled[solver], outcomes...)
					}
				}
			}
			panel, err := profile(fmt.Sprintf("%s, %s", kind, v.name), pooled, len(panels)+len(line) == 0)
			if err != nil {
				return err
			}
			line = append(line, panel)
		}
		panels = append(panels, line)
	}
	image := vgimg.New(vg.Length(len(variants))*3*vg.Inch, vg.Length(len(panels))*2.7*vg.Inch)
	tiles := draw.Tiles{Rows: len(panels), Cols: len(variants), PadX: 8, PadY: 8, PadTop: 4, PadRight: 8, PadBottom: 4, PadLeft: 4}
	for i, canvases := range plot.Align(panels, tiles, draw.New(image)) {
		for j, canvas := range canvases {
			panels[i][j].Draw(canvas)
		}
	}
	var file bytes.Buffer
	if _, err := (vgimg.PngCanvas{Canvas: image}).WriteTo(&file); err != nil {
		return err
	}
	return atomicfile.Write(path, file.Bytes())
}

func profile(title string, outcomes map[string][]outcome, legend bool) (*plot.Plot, error) {
	p := plot.New()
	p.Title.Text, p.X.Label.Text, p.Y.Label.Text = title, "calls / (d + 1)", "solved (%)"
	p.Y.Min, p.Y.Max = 0, 100
	p.Legend.TextStyle.Font.Size = 9
	for i, solver := range solvers() {
		if outcomes[solver] == nil {
			continue
		}
		points := make(plotter.XYs, longBudget+1)
		for budget := range points {
			points[budget].X = float64(budget)
			for tolerance := range tolerances {
				points[budget].Y += share(outcomes[solver], tolerance, float64(budget)) / float64(len(tolerances))
			}
		}
		line, err := plotter.NewLine(points)
		if err != nil {
			return nil, err
		}
		if line.Color = colors[i]; solver == ours {
			line.Width = 2.2
		}
		if p.Add(line); legend {
			p.Legend.Add(solver, line)
		}
	}
	return p, nil
}

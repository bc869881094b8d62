// Rosenbrock draws the paths of ZO-SAH and RSPG on the level curves of Rosenbrock's function. It shows how a callback
// follows a run and ends it.
//
//	go run ./examples/rosenbrock paths.png paths.svg
package main

import (
	"context"
	"fmt"
	"image/color"
	"log"
	"math"
	"os"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/zo-sah/zosah/zo"
)

const (
	target = 1e-3
	budget = 200_000

	left, right, bottom, top = -1.5, 1.5, -0.5, 1.9
)

func rosenbrock(x []float64) float64 {
	along, across := x[0]-1, x[1]-x[0]*x[0]
	return along*along + 100*across*across
}

func main() {
	log.SetFlags(0)
	if len(os.Args) < 2 {
		log.Fatal("usage: rosenbrock PICTURE... (.png, .svg or .pdf)")
	}
	figure, err := drawPaths()
	if err != nil {
		log.Fatal(err)
	}
	for _, path := range os.Args[1:] {
		if err := figure.Save(18*vg.Centimeter, 14*vg.Centimeter, path); err != nil {
			log.Fatal(err)
		}
	}
}

// walk minimises until the value is under the target, and returns the points on the way.
func walk(settings zo.Settings) (path plotter.XYs, result zo.Result, err error) {
	settings.Seed, settings.Queries = 1, budget
	settings.Callback = func(p zo.Progress) bool {
		path = append(path, plotter.XY{X: p.X[0], Y: p.X[1]})
		return p.Value < target
	}
	result, err = zo.Minimize(context.Background(), rosenbrock, []float64{-1.2, 1}, settings)
	return path, result, err
}

func drawPaths() (*plot.Plot, error) {
	figure := plot.New()
	figure.Title.Text = fmt.Sprintf("Rosenbrock's function, from (-1.2, 1) to a value under %g", target)
	figure.Title.Padding, figure.Legend.Padding = vg.Points(10), vg.Points(3)
	figure.X.Label.Text, figure.Y.Label.Text = "x", "y"
	figure.Legend.Top, figure.Legend.Left, figure.Legend.XOffs = true, true, 4.6*vg.Centimeter
	for _, level := range []float64{0.03, 0.3, 1, 4, 15, 50} {
		curve, err := plotter.NewLine(levelCurve(level))
		if err != nil {
			return nil, err
		}
		curve.Color, curve.Width = color.Gray{Y: 205}, vg.Points(0.6)
		figure.Add(curve)
	}
	for _, run := range []struct {
		name     string
		settings zo.Settings
		color    color.Color
		glyph    draw.GlyphDrawer
	}{
		{"RSPG", zo.Settings{Method: zo.MethodRSPG}, color.RGBA{R: 230, G: 159, A: 255}, draw.PlusGlyph{}},
		{"ZO-SAH, paper's settings", zo.Settings{Paper: true}, color.RGBA{G: 158, B: 115, A: 255}, draw.BoxGlyph{}},
		{"the defaults (trust region)", zo.Settings{}, color.RGBA{G: 90, B: 178, A: 255}, draw.CircleGlyph{}},
	} {
		path, result, err := walk(run.settings)
		if err != nil {
			return nil, err
		}
		line, points, err := plotter.NewLinePoints(path)
		if err != nil {
			return nil, err
		}
		line.Color, points.GlyphStyle = run.color, draw.GlyphStyle{Color: run.color, Radius: vg.Points(2), Shape: run.glyph}
		label := fmt.Sprintf("%s: %d queries", run.name, result.Queries)
		if result.Status != zo.Stopped {
			label += fmt.Sprintf(", only to %.2g", result.Value)
		}
		figure.Add(line, points)
		figure.Legend.Add(label, line, points)
		fmt.Println(label)
	}
	figure.X.Min, figure.X.Max, figure.Y.Min, figure.Y.Max = left, right, bottom, top
	return figure, nil
}

// levelCurve returns the points at that level. In the coordinates (x - 1, 10 (y - x^2)) they form a circle.
func levelCurve(level float64) plotter.XYs {
	curve := make(plotter.XYs, 2001)
	for i := range curve {
		sin, cos := math.Sincos(2 * math.Pi * float64(i) / float64(len(curve)-1))
		x := 1 + math.Sqrt(level)*cos
		curve[i] = plotter.XY{X: x, Y: x*x + math.Sqrt(level)*sin/10}
	}
	return curve
}

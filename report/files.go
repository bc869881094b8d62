package report

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/zo-sah/zosah/internal/atomicfile"
	"github.com/zo-sah/zosah/internal/output"
	"github.com/zo-sah/zosah/report/internal/chart"
)

// The report's two documents. The figures stand beside them.
const (
	markdownFile = "report.md"
	htmlFile     = "report.html"
)

// isPage recognises a report's page by the rule of its style that every release has written.
func isPage(head []byte) bool {
	style := pageHead[strings.Index(pageHead, "<style>"):strings.Index(pageHead, "h1, h2")]
	return bytes.HasPrefix(head, []byte("<!DOCTYPE html>")) && bytes.Contains(head, []byte(style))
}

// besideOurs is the kind of a file that has no mark of its own, and is written together with one that has.
func besideOurs(kind output.Kind, path string) output.Kind {
	return func([]byte) bool { return kind.Wrote(path) }
}

// write leaves the document in dir. It writes nothing if that would replace a file of the user's.
func (d document) write(ctx context.Context, dir string) error {
	page, text := filepath.Join(dir, htmlFile), filepath.Join(dir, markdownFile)
	err := cmp.Or(os.MkdirAll(dir, 0o755), output.Kind(isPage).Check(page), besideOurs(isPage, page).Check(text))
	var figures []*figure
	for _, s := range d.Sections {
		for i := range s.Figures {
			figures, err = append(figures, &s.Figures[i]), cmp.Or(err, s.Figures[i].check(dir))
		}
	}
	for i := 0; i < len(figures) && err == nil; i++ {
		if err = ctx.Err(); err == nil {
			err = figures[i].write(dir)
		}
	}
	if err != nil {
		return err
	}
	html, err := d.html()
	if err == nil {
		err = atomicfile.Write(page, html)
	}
	if err != nil {
		return err
	}
	return atomicfile.Write(text, []byte(d.markdown(func(f figure) string { return f.File + ".png" })))
}

// check returns an error if the figure would replace a file of the user's. An earlier release's PNG files have no mark, so one that
// is no newer than our SVG file of its name counts as ours.
func (f *figure) check(dir string) error {
	png, svg := filepath.Join(dir, f.File+".png"), filepath.Join(dir, f.File+".svg")
	isPNG := output.Kind(func(head []byte) bool {
		return chart.IsPNG(head) || output.Kind(chart.IsSVG).Wrote(svg) && !output.Newer(png, svg)
	})
	return cmp.Or(output.Kind(chart.IsSVG).Check(svg), isPNG.Check(png))
}

// write draws the figure into dir, and keeps the SVG for the HTML page.
func (f *figure) write(dir string) error {
	var drawing chart.Drawing = f.Figure
	if f.gallery != nil {
		drawing = f.gallery
	}
	png, err := chart.PNG(drawing)
	if err == nil {
		f.SVGFile, err = chart.SVG(drawing)
	}
	if err != nil {
		return fmt.Errorf("drawing %s: %w", f.File, err)
	}
	path := filepath.Join(dir, f.File)
	if err = atomicfile.Write(path+".png", png); err == nil {
		err = atomicfile.Write(path+".svg", f.SVGFile)
	}
	if err != nil {
		return fmt.Errorf("saving a figure: %w", err)
	}
	return nil
}

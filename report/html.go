package report

import (
	"bytes"
	_ "embed"
	"encoding/base64"
	"html/template"
	"strings"
)

//go:embed page.html
var pageTemplate string

func (d document) html() ([]byte, error) {
	layout, err := template.New(htmlFile).Parse(pageTemplate)
	if err != nil {
		return nil, err
	}
	var page bytes.Buffer
	err = layout.Execute(&page, d)
	return page.Bytes(), err
}

// Source holds the whole picture, so that the page needs no other file.
func (f figure) Source() template.URL {
	return template.URL("data:image/svg+xml;base64," + base64.StdEncoding.EncodeToString(f.SVGFile))
}

// Description stands in for the picture.
func (f figure) Description() string {
	if f.gallery != nil {
		return "The first layer's filters"
	}
	return f.YLabel + " against " + strings.ToLower(f.XLabel)
}

type heading struct {
	Text string
	Span int
}

// Headings returns the row above the columns' names, or nil if the table needs none.
func (t table) Headings() []heading {
	var headings []heading
	for i, c := range t.Columns {
		if i == 0 || c.Over != t.Columns[i-1].Over {
			headings = append(headings, heading{Text: c.Over})
		}
		headings[len(headings)-1].Span++
	}
	if len(headings) == 1 {
		return nil
	}
	return headings
}

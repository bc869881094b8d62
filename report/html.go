package report

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"html"

	"github.com/yuin/goldmark"
	"github.com/yuin/goldmark/extension"
	renderer "github.com/yuin/goldmark/renderer/html"
)

const pageHead = `<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>%s</title>
<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #111; background: #fff; max-width: 76rem; margin: 2rem auto; padding: 0 1rem; }
h1, h2, li { overflow-wrap: anywhere; }
table { display: block; overflow-x: auto; border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .3rem .7rem; text-align: left; }
td[style] { white-space: nowrap; }
thead { border-top: 2px solid; border-bottom: 1px solid; }
tbody tr:nth-child(even) { background: #f4f4f4; }
p { color: #555; font-size: .9rem; }
img { max-width: 100%%; }
</style>
`

// html renders the Markdown with every picture inside it, so that the page needs no other file.
func (d document) html() ([]byte, error) {
	text := d.markdown(func(f figure) string {
		return "data:image/svg+xml;base64," + base64.StdEncoding.EncodeToString(f.SVGFile)
	})
	page := bytes.NewBuffer(fmt.Appendf(nil, pageHead, html.EscapeString(d.Title)))
	withSVG := goldmark.WithRendererOptions(renderer.WithUnsafe()) // safe here, as every name has been escaped
	err := goldmark.New(goldmark.WithExtensions(extension.Table), withSVG).Convert([]byte(text), page)
	return page.Bytes(), err
}

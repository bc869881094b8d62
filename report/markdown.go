package report

import (
	"cmp"
	"fmt"
	"strings"
	"unicode/utf8"
)

// escapeMarkdown keeps a text from becoming a tag, link, emphasis, formula or the end of a cell.
var escapeMarkdown = strings.NewReplacer(
	"&", "&amp;", "<", "&lt;", ">", "&gt;", "|", "&#124;", "@", "&#64;", "://", "&#58;//", "www.", "www&#46;",
	`\`, `\\`, "`", "\\`", "*", `\*`, "_", `\_`, "[", `\[`, "]", `\]`, "#", `\#`, "~", `\~`, "$", `\$`,
).Replace

// markdown gives the figures too, unless their source is nil.
func (d document) markdown(source func(figure) string) string {
	var text strings.Builder
	fmt.Fprintf(&text, "# %s\n", escapeMarkdown(d.Title))
	for _, s := range d.Sections {
		fmt.Fprintf(&text, "\n## %s\n\n%s\n%s\n", escapeMarkdown(s.Title), s.Table.markdown(), escapeMarkdown(s.Table.Caption))
		if len(s.Notes) > 0 {
			text.WriteString("\n")
		}
		for _, note := range s.Notes {
			fmt.Fprintf(&text, "- %s\n", escapeMarkdown(note))
		}
		for _, f := range s.Figures {
			if source != nil {
				fmt.Fprintf(&text, "\n![%s](%s)\n\n%s\n", cmp.Or(f.YLabel, "The first layer's filters"), source(f), escapeMarkdown(f.Caption))
			}
		}
	}
	return text.String()
}

// markdown pads the cells, so that the table also reads well in a terminal.
func (t table) markdown() string {
	const leastWidth, mostPadded = 4, 60
	lines := make([][]string, 1+len(t.Rows))
	rule := make([]string, len(t.Columns))
	for j, c := range t.Columns {
		texts := []string{escapeMarkdown(c.Name)}
		for _, row := range t.Rows {
			text := escapeMarkdown(row[j].Text)
			if row[j].Best {
				text = "**" + text + "**"
			}
			texts = append(texts, text)
		}
		width := leastWidth
		for _, text := range texts {
			width = max(width, min(utf8.RuneCountInString(text), mostPadded))
		}
		rule[j] = strings.Repeat("-", width-1) + ":"
		if c.Words {
			rule[j], width = strings.Repeat("-", width), -width
		}
		for i, text := range texts {
			lines[i] = append(lines[i], fmt.Sprintf("%*s", width, text))
		}
	}
	var text strings.Builder
	for _, line := range append([][]string{lines[0], rule}, lines[1:]...) {
		fmt.Fprintf(&text, "| %s |\n", strings.Join(line, " | "))
	}
	return text.String()
}

package folder

import (
	"path"
	"path/filepath"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/zo-sah/zosah/dataset/internal/picture"
	"github.com/zo-sah/zosah/internal/delimited"
)

// A fileIndex finds the images that a table's cell may mean.
type fileIndex map[string][]string // paths, by stem

func newFileIndex(images []string) fileIndex {
	index := fileIndex{}
	for _, image := range images {
		key := stem(filepath.Base(image))
		index[key] = append(index[key], image)
	}
	return index
}

// folded returns a path as systems compare it that ignore letter case and the composition of accents.
func folded(name string) string {
	return strings.ToLower(norm.NFC.String(strings.ReplaceAll(name, `\`, "/")))
}

// stem returns a file's name without its extension and, as spreadsheets drop them, without a number's leading zeros.
func stem(name string) string {
	if name = folded(name); picture.HasExtension(name) {
		name = strings.TrimSuffix(name, path.Ext(name))
	}
	if name = delimited.WholeNumber(name); name != "" && strings.Trim(name, "0123456789") == "" {
		return "0" + strings.TrimLeft(name, "0")
	}
	return name
}

// find returns the images whose paths agree best with a cell, from its end. It prefers those under the folder.
func (index fileIndex) find(cell, folder string) (best []string) {
	wanted := strings.Split(folded(cell), "/")
	most := -1
	for _, image := range index[stem(wanted[len(wanted)-1])] {
		parts := strings.Split(folded(image), "/")
		name, wantedName := parts[len(parts)-1], wanted[len(wanted)-1]
		score := 0
		for i := 2; i <= min(len(parts), len(wanted)) && parts[len(parts)-i] == wanted[len(wanted)-i]; i++ {
			score += 8
		}
		if isUnder(image, folder) {
			score += 4
		}
		if name == wantedName {
			score += 2
		} else if strings.TrimSuffix(name, path.Ext(name)) == wantedName {
			score++
		}
		if score > most {
			best, most = nil, score
		}
		if score == most {
			best = append(best, image)
		}
	}
	return best
}

func isUnder(file, folder string) bool {
	const separator = string(filepath.Separator)
	folder = filepath.Clean(folder)
	return folder == "." || strings.HasPrefix(file, strings.TrimSuffix(folder, separator)+separator)
}

// endsWith tells whether a cell is the end of an image's path, with or without the extension.
func endsWith(image, cell string) bool {
	image, cell = "/"+folded(image), path.Join("/", folded(cell))
	return strings.HasSuffix(image, cell) || strings.HasSuffix(strings.TrimSuffix(image, path.Ext(image)), cell)
}

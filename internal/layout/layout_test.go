// Package layout_test states which package may import which.
package layout_test

import (
	"fmt"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/internal/testenv"
)

const (
	module     = "github.com/zo-sah/zosah/"
	natsServer = "github.com/nats-io/nats-server/v2/server"
	downloader = "cifar/internal/download"
)

// A layer's packages may import each other, and those of every layer that it is directly or indirectly on.
type layer struct {
	name     string
	on       string // layers, separated by spaces
	packages string // likewise; each stands for those in its folders too
}

var layers = []layer{
	{"commands", "training reports cluster files", "cmd scripts examples python"},
	{"training", "loop models", "trainer"},
	{"reports", "models", "report"},
	{"loop", "optimisers", "fit internal/loop"},
	{"models", "images", "architecture classifier resnet"},
	{"files", "images", "cifar dataset"},
	{"images", "engine", "imageset"},
	{"cluster", "engine", "cluster"},
	{"engine", "seam", "nn zograsp"},
	{"optimisers", "seam", "zo logistic internal/blackbox"},
	{"seam", "helpers", "query"},
	{"helpers", "", "internal"},
}

// layerOf returns the layer that names the package or its nearest folder, or "".
func layerOf(pkg string) string {
	for ; pkg != "."; pkg = path.Dir(pkg) {
		for _, l := range layers {
			if slices.Contains(strings.Fields(l.packages), pkg) {
				return l.name
			}
		}
	}
	return ""
}

// A graph lists the successors of each node.
type graph map[string][]string

// reach returns the node and all that it leads to.
func (g graph) reach(node string) []string {
	found := []string{node}
	for i := 0; i < len(found); i++ {
		for _, next := range g[found[i]] {
			if !slices.Contains(found, next) {
				found = append(found, next)
			}
		}
	}
	return found
}

// readImports returns the imports of the repository's packages, on any system and without tests. Those packages go by
// their folders. It parses the files itself, so that a change to one ends the test's cached result.
func readImports(t *testing.T) graph {
	imports, root := graph{}, os.DirFS(testenv.Root(t))
	require.NoError(t, fs.WalkDir(root, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && name != "." && (entry.Name()[0] == '.' || entry.Name() == "testdata" || name == "runs"):
			return fs.SkipDir
		case !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go"):
			return nil
		}
		source, err := fs.ReadFile(root, name)
		if err != nil {
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), name, source, parser.ImportsOnly)
		if err != nil {
			return err
		}
		list := imports[path.Dir(name)]
		for _, spec := range file.Imports {
			list = append(list, strings.TrimPrefix(strings.Trim(spec.Path.Value, `"`), module))
		}
		slices.Sort(list)
		imports[path.Dir(name)] = slices.Compact(list)
		return nil
	}))
	return imports
}

func TestImportsFollowTheLayers(t *testing.T) {
	imports, below := readImports(t), graph{}
	for _, l := range layers {
		below[l.name] = strings.Fields(l.on)
		for _, pkg := range strings.Fields(l.packages) {
			assert.DirExists(t, filepath.Join(testenv.Root(t), pkg))
		}
	}
	for pkg, list := range imports {
		own := layerOf(pkg)
		assert.NotEmpty(t, own, "%s is in no layer", pkg)
		for _, imported := range list {
			if _, ours := imports[imported]; ours && !slices.Contains(below.reach(own), layerOf(imported)) {
				t.Errorf("%s (layer %s) imports %s (layer %s)", pkg, own, imported, layerOf(imported))
			}
		}
	}
}

func TestNoTopLevelFolderImportsOneThatImportsIt(t *testing.T) {
	imports, folders := readImports(t), graph{}
	top := func(pkg string) string { return strings.Split(pkg, "/")[0] }
	for pkg, list := range imports {
		for _, imported := range list {
			if _, ours := imports[imported]; ours && top(imported) != top(pkg) {
				folders[top(pkg)] = append(folders[top(pkg)], top(imported))
			}
		}
	}
	require.Contains(t, folders["trainer"], "nn")
	for folder, list := range folders {
		for _, imported := range list {
			assert.NotContains(t, folders.reach(imported), folder, "%s imports %s", folder, imported)
		}
	}
}

func TestOnlyWhatEmbedsAServerLinksIt(t *testing.T) {
	imports := readImports(t)
	var linking []string
	for pkg := range imports {
		if slices.Contains(imports.reach(pkg), natsServer) {
			linking = append(linking, pkg)
		}
	}
	assert.ElementsMatch(t, []string{"cluster", "cmd/internal/train", "cmd/train", "cmd/zosah"}, linking)
}

func TestModelsAndImagesStayLight(t *testing.T) {
	imports := readImports(t)
	require.Contains(t, imports.reach("cifar"), downloader)
	assert.NotContains(t, imports.reach("resnet"), downloader)
	require.NotEmpty(t, imports["imageset"])
	for _, io := range []string{"os", "io/fs", "net", "net/http"} {
		assert.NotContains(t, imports["imageset"], io)
	}
}

func TestTheDocsDrawTheSameLayers(t *testing.T) {
	page, err := os.ReadFile(filepath.Join(testenv.Root(t), "docs", "architecture.md"))
	require.NoError(t, err)
	picture := "```mermaid\ngraph TD\n"
	var want, rows []string
	for _, l := range layers {
		if l.on != "" {
			picture += fmt.Sprintf("  %s --> %s\n", l.name, strings.ReplaceAll(l.on, " ", " & "))
		}
		for _, pkg := range strings.Fields(l.packages) {
			want = append(want, l.name+" "+pkg)
		}
	}
	_, section, _ := strings.Cut(string(page), "\n## Packages\n")
	section, _, _ = strings.Cut(section, "\n#")
	assert.Contains(t, section, picture+"```\n")

	current := "" // a row with an empty first cell is in the layer of the row above
	for line := range strings.Lines(section) {
		if cells := strings.Split(line, "|"); len(cells) > 3 && strings.Contains(cells[2], "`") {
			if name := strings.TrimSpace(cells[1]); name != "" {
				current = name
			}
			for pkg := range strings.SplitSeq(cells[2], ",") {
				rows = append(rows, current+" "+strings.Trim(pkg, " `"))
			}
		}
	}
	assert.ElementsMatch(t, want, rows)
}

package layout_test

import (
	"fmt"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/internal/testenv"
)

// readDocs returns the text of the README and of every page under docs.
func readDocs(t *testing.T) string {
	pages, err := filepath.Glob(filepath.Join(testenv.Root(t), "docs", "*.md"))
	require.NoError(t, err)
	var all strings.Builder
	for _, page := range append(pages, filepath.Join(testenv.Root(t), "README.md")) {
		text, err := os.ReadFile(page)
		require.NoError(t, err)
		all.Write(text)
	}
	return all.String()
}

// publicPackages returns the folders of the packages that users can import, by their names.
func publicPackages(t *testing.T) map[string]string {
	packages := map[string]string{}
	for pkg := range readImports(t) {
		if !regexp.MustCompile(`\b(internal|cmd|scripts|examples)\b`).MatchString(pkg) {
			packages[path.Base(pkg)] = pkg
		}
	}
	return packages
}

func goTool(t *testing.T, args ...string) (string, error) {
	command := exec.CommandContext(t.Context(), "go", args...)
	command.Dir = testenv.Root(t)
	output, err := command.CombinedOutput()
	return string(output), err
}

func TestTheDocsGoCompiles(t *testing.T) {
	const given = "f func([]float64) float64, loss func([]float64, int) float64, x0 []float64"
	var code strings.Builder
	docs := readDocs(t)
	blocks := regexp.MustCompile("(?s)```go\n((\\w+), err := .*?)```").FindAllStringSubmatch(docs, -1)
	require.Len(t, blocks, strings.Count(docs, "```go"))
	require.NotEmpty(t, blocks)
	for _, block := range blocks {
		fmt.Fprintf(&code, "func _(ctx context.Context, %s) {\n%s_, _ = %s, err\n}\n", given, block[1], block[2])
	}
	head := "package docs\nimport (\"context\"; \"os\")\n"
	for name, pkg := range publicPackages(t) {
		if regexp.MustCompile(`\b` + name + `\.`).MatchString(code.String()) {
			head += fmt.Sprintf("import %q\n", module+pkg)
		}
	}
	file := filepath.Join(t.TempDir(), "docs.go")
	require.NoError(t, os.WriteFile(file, []byte(head+code.String()), 0o644))
	output, err := goTool(t, "build", file)
	assert.NoError(t, err, output)
}

func TestTheGoNamesInTheDocsExist(t *testing.T) {
	packages := publicPackages(t)
	names := regexp.MustCompile("`[a-z]+\\.[A-Z]\\w*(\\.[A-Z]\\w*)?").FindAllString(readDocs(t), -1)
	slices.Sort(names)
	require.Contains(t, names, "`dataset.Open")
	for _, name := range slices.Compact(names) {
		if pkg, symbol, _ := strings.Cut(name[1:], "."); packages[pkg] != "" {
			output, err := goTool(t, "doc", "-c", "./"+packages[pkg], symbol)
			assert.NoError(t, err, "%s: %s", name, output)
		}
	}
}

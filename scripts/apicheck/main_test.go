package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// writeModule makes a module of one-file packages, given by folder, and returns its folder.
func writeModule(t *testing.T, sources map[string]string) string {
	dir := t.TempDir()
	files := map[string]string{"go.mod": "module m\n\ngo 1.26\n"}
	for folder, source := range sources {
		files[folder+"/p.go"] = "package " + filepath.Base(folder) + "\n" + source
	}
	for name, text := range files {
		path := filepath.Join(dir, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

func TestAMovedTypeIsComparedInFull(t *testing.T) {
	const (
		set  = "type Set struct{ N int; Inner }; type Inner struct{ M int }; func (*Set) Len() int { return 0 }; type Sized interface{ Len() int }"
		user = `import "m/a"; func Use(*a.Set) {}; const K = 1`
	)
	released := filepath.Join(t.TempDir(), "api.gz")
	if err := run([]string{writeModule(t, map[string]string{"a": set, "user": user, "internal/c": "func F() {}"}), released}, true); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct{ old, new, want string }{
		{"N int", "N, Added int", ""},
		{"N int", "N int64", "Set@a.N: changed from int to int64"},
		{"N int", "N int; slice []int", "old is comparable, new is not"},
		{"M int", "m int", "Inner@a.M: removed"},
		{"Set) Len()", "Set) Length()", "(*Set@a).Len: removed"},
		{"interface{", "interface{ More();", "Sized@b.More: added"},
		{"Set = b.Set", "Set b.Set", "Use@user: changed"},
		{"Use(*b.Set)", "Use(*b.Inner)", "Use@user: changed"},
		{"func Use", "func use", "Use@user: removed"},
		{"K = 1", "K = 2", "K@user: value changed"},
	} {
		moved := map[string]string{
			"b":    set,
			"a":    `import "m/b"; type Set = b.Set; type Inner = b.Inner; type Sized = b.Sized`,
			"user": `import "m/b"; func Use(*b.Set) {}; const K = 1`,
		}
		for folder, source := range moved {
			moved[folder] = strings.Replace(source, c.old, c.new, 1)
		}
		err := run([]string{writeModule(t, moved), released}, false)
		if (err == nil) != (c.want == "") || err != nil && !strings.Contains(err.Error(), c.want) {
			t.Errorf("with %q: got %v, want %q", c.new, err, c.want)
		}
	}
}

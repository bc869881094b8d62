package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestAFaultOnOneSystemIsFoundThereAlone(t *testing.T) {
	dir := t.TempDir()
	for name, text := range map[string]string{
		"go.mod":      "module example.test/m\n\ngo 1.26\n",
		"m.go":        "package m\n\nfunc F() { lock() }\n",
		"m_darwin.go": "package m\n\nfunc lock() {}\n",
	} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	if err := check(dir, "darwin/arm64"); err != nil {
		t.Error(err)
	}
	if err := check(dir, "windows/amd64"); err == nil || !strings.Contains(err.Error(), "undefined: lock") {
		t.Errorf("got %v", err)
	}
}

// Package python holds the Python package, whose version is also that of the zosah command.
package python

import (
	_ "embed"
	"strings"
)

//go:embed zosah/VERSION
var version string

// Version returns the version of this release.
func Version() string { return strings.TrimSpace(version) }

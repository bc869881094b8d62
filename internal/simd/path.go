// Package simd chooses the instruction set that the vector kernels run on.
package simd

import (
	"fmt"
	"os"
	"slices"
)

// A Path is an instruction set that the kernels exist for.
type Path int

// The paths.
const (
	Go Path = iota
	AVX2
	AVX512
	NEON
)

func (p Path) String() string { return [...]string{"go", "avx2", "avx512", "neon"}[p] }

// PathVariable is the environment variable that forces a path.
const PathVariable = "ZOSAH_KERNEL"

var active, errForced = choose(os.Getenv(PathVariable))

// Available returns the paths that this machine can run, the fastest first.
func Available() []Path { return append(vectorPaths(), Go) }

// Active returns the path in use, and an error if PathVariable asks for one that cannot be used.
func Active() (Path, error) { return active, errForced }

// Current returns the path in use.
func Current() Path { return active }

// Use switches to an available path and returns the one before. It is for tests: no kernel may be running.
func Use(p Path) Path {
	before := active
	active = p
	return before
}

func choose(name string) (Path, error) {
	paths := Available()
	if name == "" {
		return paths[0], nil
	}
	if i := slices.IndexFunc(paths, func(p Path) bool { return p.String() == name }); i >= 0 {
		return paths[i], nil
	}
	return paths[0], fmt.Errorf("%s is %q, but this machine's kernels are %v", PathVariable, name, paths)
}

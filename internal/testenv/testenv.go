// Package testenv finds what some tests need from outside the repository, and skips them where it is absent.
package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"testing"

	"github.com/gofrs/flock"
)

// Root returns the repository's top folder.
func Root(t testing.TB) string {
	t.Helper()
	dir, err := os.Getwd()
	for err == nil && dir != filepath.Dir(dir) {
		if _, missing := os.Stat(filepath.Join(dir, "go.mod")); missing == nil {
			return dir
		}
		dir = filepath.Dir(dir)
	}
	t.Fatalf("no go.mod above the working folder (%v)", err)
	return ""
}

// Shared returns the path of a file in the folder "shared" beside the repository.
func Shared(t testing.TB, name string) string {
	t.Helper()
	path := filepath.Join(Root(t), "..", "shared", filepath.FromSlash(name))
	if _, err := os.Stat(path); err != nil {
		t.Skipf("needs ../shared/%s, which is absent", name)
	}
	return path
}

// CIFAR returns a folder that holds cifar-10-batches-bin and cifar-100-binary. They are unpacked once, into the
// user's cache.
func CIFAR(t testing.TB) string {
	t.Helper()
	script := Shared(t, "data/unpack.sh")
	cache, err := os.UserCacheDir()
	if err != nil {
		cache = os.TempDir()
	}
	dir := filepath.Join(cache, "zosah-test-data")
	if err := os.MkdirAll(cache, 0o755); err != nil {
		t.Fatal(err)
	}
	// Packages are tested side by side. Where locks fail each unpacks apart, and the first to finish wins the rename.
	if lock := flock.New(dir + ".lock"); lock.Lock() == nil {
		defer func() { _ = lock.Unlock() }()
	}
	if _, err := os.Stat(dir); err == nil {
		return dir
	}
	partial, err := os.MkdirTemp(cache, "zosah-test-data-")
	if err != nil {
		t.Fatal(err)
	}
	defer os.RemoveAll(partial)
	if output, err := exec.Command("bash", script, partial).CombinedOutput(); err != nil {
		t.Fatalf("unpacking CIFAR: %v\n%s", err, output)
	}
	if err := os.Rename(partial, dir); err != nil && !os.IsExist(err) {
		t.Fatal(err)
	}
	return dir
}

// Build compiles a main package, named from the repository's top ("./cmd/zosah"), and returns the binary's path.
func Build(t testing.TB, pkg string) string {
	t.Helper()
	binary := filepath.Join(t.TempDir(), filepath.Base(pkg))
	if runtime.GOOS == "windows" {
		binary += ".exe"
	}
	build := exec.Command("go", "build", "-o", binary, pkg)
	build.Dir = Root(t)
	if output, err := build.CombinedOutput(); err != nil {
		t.Fatalf("building %s: %v\n%s", pkg, err, output)
	}
	return binary
}

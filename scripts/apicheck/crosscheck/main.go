// Command crosscheck type-checks a module for other systems, in a fraction of the time that compiling it would take.
//
//	crosscheck DIR darwin/arm64 windows/amd64
package main

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"golang.org/x/tools/go/packages"
)

func main() {
	if len(os.Args) < 3 {
		fmt.Fprintln(os.Stderr, "usage: crosscheck DIR GOOS/GOARCH...")
		os.Exit(2)
	}
	for _, target := range os.Args[2:] {
		if err := check(os.Args[1], target); err != nil {
			fmt.Fprintf(os.Stderr, "%s: %v\n", target, err)
			os.Exit(1)
		}
	}
}

func check(dir, target string) error {
	system, architecture, _ := strings.Cut(target, "/")
	// Asking for the dependencies' syntax reads them from source, so nothing is compiled.
	loaded, err := packages.Load(&packages.Config{
		Dir: dir, Env: append(os.Environ(), "GOOS="+system, "GOARCH="+architecture, "CGO_ENABLED=0"),
		Mode: packages.NeedName | packages.NeedImports | packages.NeedDeps | packages.NeedTypes | packages.NeedSyntax,
	}, "./...")
	if err == nil && len(loaded) == 0 {
		return errors.New("no package was found")
	}
	for p := range packages.Postorder(loaded) {
		for _, fault := range p.Errors {
			err = errors.Join(err, fault)
		}
	}
	return err
}

// Command apicheck fails if a module's API has changed incompatibly since a release. It is a module of its own, so that
// the product does not depend on apidiff.
//
//	apicheck MODULE_DIR FILE...         compare with the releases whose APIs are in the files
//	apicheck -write MODULE_DIR FILE     record the API of a release's checkout
//
// A file holds gzipped export data, so the check needs no history.
package main

import (
	"bytes"
	"compress/gzip"
	"errors"
	"flag"
	"fmt"
	"go/token"
	"go/types"
	"io"
	"os"
	"strings"

	"golang.org/x/exp/apidiff"
	"golang.org/x/tools/go/gcexportdata"
	"golang.org/x/tools/go/packages"
)

func main() {
	write := flag.Bool("write", false, "record the API in the file")
	flag.Parse()
	if err := run(flag.Args(), *write); err != nil {
		fmt.Fprintln(os.Stderr, "apicheck:", err)
		os.Exit(1)
	}
}

func run(args []string, write bool) error {
	if len(args) < 2 || write && len(args) > 2 {
		return errors.New("usage: apicheck MODULE_DIR FILE..., or apicheck -write MODULE_DIR FILE")
	}
	api, err := load(args[0])
	if err != nil {
		return err
	}
	if write {
		return writeAPI(args[1], api)
	}
	for _, path := range args[1:] {
		released, err := readAPI(path)
		if err != nil {
			return fmt.Errorf("%s: %w", path, err)
		}
		if found := breaks(released, api); len(found) > 0 {
			return fmt.Errorf("incompatible with %s:\n\t%s", path, strings.Join(found, "\n\t"))
		}
		fmt.Printf("compatible with the %d names of %s\n", released.Scope().Len(), path)
	}
	return nil
}

// load returns the API of the module in dir, as one package.
func load(dir string) (*types.Package, error) {
	config := &packages.Config{Dir: dir, Mode: packages.NeedName | packages.NeedTypes | packages.NeedModule}
	loaded, err := packages.Load(config, "./...")
	if err != nil {
		return nil, err
	}
	if packages.PrintErrors(loaded) > 0 || len(loaded) == 0 {
		return nil, fmt.Errorf("%s holds no module that builds", dir)
	}
	m := newMerger(loaded[0].Module.Path)
	for _, p := range loaded {
		m.add(p.Types)
	}
	return m.finish(), nil
}

// breaks returns apidiff's incompatible changes.
func breaks(released, current *types.Package) (messages []string) {
	for _, change := range apidiff.Changes(released, current).Changes {
		if !change.Compatible {
			messages = append(messages, change.Message)
		}
	}
	return messages
}

func writeAPI(path string, api *types.Package) error {
	var data bytes.Buffer
	packer := gzip.NewWriter(&data)
	// An empty file set keeps the names of source files out.
	if err := errors.Join(gcexportdata.Write(packer, token.NewFileSet(), api), packer.Close()); err != nil {
		return err
	}
	return os.WriteFile(path, data.Bytes(), 0o644)
}

func readAPI(path string) (*types.Package, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	unpacker, err := gzip.NewReader(bytes.NewReader(data))
	if err == nil {
		data, err = io.ReadAll(unpacker)
	}
	if err != nil {
		return nil, err
	}
	return gcexportdata.Read(bytes.NewReader(data), token.NewFileSet(), map[string]*types.Package{}, mergedPath)
}

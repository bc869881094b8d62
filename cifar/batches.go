package cifar

import (
	"context"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/zo-sah/zosah/imageset"
)

const maxBatchBytes = 256 << 20

var errBatchTooLarge = fmt.Errorf("it is larger than the limit of %d MiB for a batch", maxBatchBytes>>20)

// A place is a folder, on disk or in an archive, that holds files with CIFAR's names.
type place struct {
	path  string
	files map[string]func() ([]byte, error) // by name, in lower case
}

// batches are the files of one layout in one place.
type batches struct {
	place
	layout
}

// batches returns the layouts that the place has files of. CIFAR-100's names are so common that one alone counts only
// where CIFAR is expected.
func (p place) batches(expected bool) []batches {
	var found []batches
	for _, l := range layouts {
		b := batches{p, l}
		have := len(l.batchFiles()) - len(b.missing())
		named := strings.Contains(strings.ToLower(filepath.Base(p.path)), "cifar")
		if have > 1 || have == 1 && (l.variant == cifar10 || expected && !l.python || named || p.files[l.namesFile()] != nil) {
			found = append(found, b)
		}
	}
	return found
}

func (b batches) missing() []string {
	return slices.DeleteFunc(b.batchFiles(), func(name string) bool { return b.files[name] != nil })
}

func (b batches) read(ctx context.Context, log io.Writer) (*Data, error) {
	data := &Data{Name: b.name}
	if missing := b.missing(); len(missing) > 0 {
		data.Incomplete = fmt.Errorf("%s holds only a part of %s: it has no %s", b.path, b.title, strings.Join(missing, ", "))
	}
	classes := b.classes
	if read := b.files[b.namesFile()]; read != nil {
		data, _ := read()
		classes = b.parseNames(data)
	}
	var err error
	if data.Train, err = b.readSet(ctx, b.train, classes); err != nil {
		return nil, err
	}
	if data.Test, err = b.readSet(ctx, b.test, classes); err != nil {
		return nil, err
	}
	if data.Train == nil && data.Test == nil {
		return nil, data.Incomplete
	}
	if data.Incomplete == nil && (data.Train.Len() != officialTrainImages || data.Test.Len() != officialTestImages) {
		fmt.Fprintf(log, "Note: %s has %d training and %d test images; the whole of %s has %d and %d.\n",
			b.path, data.Train.Len(), data.Test.Len(), b.title, officialTrainImages, officialTestImages)
	}
	return data, nil
}

// readSet returns nil if one of the batches is missing.
func (b batches) readSet(ctx context.Context, names, classes []string) (*imageset.Set, error) {
	if slices.ContainsFunc(names, func(name string) bool { return b.files[b.fileName(name)] == nil }) {
		return nil, nil
	}
	set := &recordList{}
	counts := make([]int, len(names))
	for i, name := range names {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		before := len(set.labels)
		data, err := b.files[b.fileName(name)]()
		if err == nil {
			err = b.parse(data, set)
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", filepath.Join(b.path, b.fileName(name)), err)
		}
		counts[i] = len(set.labels) - before
	}
	if least := slices.Min(counts); least < officialBatchImages && slices.Max(counts) == officialBatchImages {
		path := filepath.Join(b.path, b.fileName(names[slices.Index(counts, least)]))
		return nil, fmt.Errorf("%s: it is cut short: it has %d records, and other batches have %d", path, least, officialBatchImages)
	}
	return imageset.NewSet(set.images, set.labels, classes)
}

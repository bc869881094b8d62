// Package picture turns image files of any size into the square planes that a network reads.
package picture

import (
	"context"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/zo-sah/zosah/internal/datafile"
)

const maxFileBytes = 256 << 20

// Failures are the errors of several images, each of which names its image.
type Failures []error

func (f Failures) Error() string {
	const most = 10
	if len(f) == 1 {
		return f[0].Error()
	}
	var causes []string
	for _, err := range f[:min(len(f), most)] {
		causes = append(causes, err.Error())
	}
	if len(f) > most {
		causes = append(causes, fmt.Sprintf("and %d more", len(f)-most))
	}
	return fmt.Sprintf("%d images cannot be read: %s", len(f), strings.Join(causes, "; "))
}

// Each calls read for the indices below count on all cores. It returns the images, of which those that failed are nil,
// and the failures in their order. Its error is the context's.
func Each(ctx context.Context, count int, read func(i int) ([]byte, error)) ([][]byte, Failures, error) {
	images, failures := make([][]byte, count), make(Failures, count)
	var next atomic.Int64
	var workers sync.WaitGroup
	for range min(runtime.GOMAXPROCS(0), count) {
		workers.Go(func() {
			for i := int(next.Add(1) - 1); i < count && ctx.Err() == nil; i = int(next.Add(1) - 1) {
				images[i], failures[i] = read(i)
			}
		})
	}
	workers.Wait()
	return images, slices.DeleteFunc(failures, func(err error) bool { return err == nil }), ctx.Err()
}

// Read is [Options.Decode] for a file. Its error names the file.
func (o Options) Read(ctx context.Context, path string) ([]byte, error) {
	data, err := datafile.Read(path, maxFileBytes, 1)
	if err == nil {
		data, err = o.Decode(ctx, data)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return data, nil
}

package cifar

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
)

// Options say which data to open.
type Options struct {
	// Name is [Demo], [CIFAR10], [CIFAR100] or [Folder]. If it is empty the files at Path decide, and without a Path
	// it is Demo.
	Name string
	// Path is where the files are.
	Path string
	// Mirror is the address of a folder that holds the official archives. Empty means their home.
	Mirror string
	// Seed splits a folder of classes that has no test images of its own.
	Seed uint64
	// Log gets progress and notes, unless it is nil.
	Log io.Writer
}

// Open reads a data set into memory.
func Open(_ context.Context, options Options) (*Dataset, error) {
	if options.Path == "" && (options.Name == "" || options.Name == Demo) {
		return DrawDemo(), nil
	}
	folder, labelBytes, count := "cifar-10-batches-bin", 1, 10
	files := [2][]string{{"data_batch_1", "data_batch_2", "data_batch_3", "data_batch_4", "data_batch_5"}, {"test_batch"}}
	if options.Name == CIFAR100 {
		folder, labelBytes, count, files = "cifar-100-binary", 2, 100, [2][]string{{"train"}, {"test"}}
	}
	dir := options.Path
	if _, err := os.Stat(filepath.Join(dir, folder)); err == nil {
		dir = filepath.Join(dir, folder)
	}
	var classes []string
	for i := range count {
		classes = append(classes, strconv.Itoa(i))
	}
	sets := [2]*Set{{classes: classes}, {classes: classes}}
	for i, names := range files {
		for _, name := range names {
			path := filepath.Join(dir, name+".bin")
			data, err := os.ReadFile(path)
			if err != nil {
				return nil, err
			}
			for size := labelBytes + ImageBytes; len(data) > 0; data = data[size:] {
				if len(data) < size || int(data[labelBytes-1]) >= count {
					return nil, fmt.Errorf("%s is not a whole CIFAR batch", path)
				}
				sets[i].add(data[labelBytes:size], int(data[labelBytes-1]))
			}
		}
	}
	return &Dataset{Name: "cifar" + strconv.Itoa(count), Train: sets[0], Test: sets[1], Normalization: StandardNormalization()}, nil
}

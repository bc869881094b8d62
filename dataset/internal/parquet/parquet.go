// Package parquet reads images from Parquet files as Hugging Face writes them: a file, or a repository of shards.
package parquet

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/zo-sah/zosah/dataset/internal/picture"
	"github.com/zo-sah/zosah/dataset/internal/source"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/datafile"
	"github.com/zo-sah/zosah/internal/progress"
)

// Name is that of the data set.
const Name = "parquet"

// Read reads a file, or those in and under a folder: the training images, and the best split to test on that has labels.
func Read(ctx context.Context, root string, options source.Options) (*source.Splits, error) {
	shards, err := findShards(ctx, root, options)
	if err != nil {
		return nil, err
	}
	splits := &source.Splits{Name: Name}
	var unlabelled error
	for _, role := range []source.Role{source.Train, source.Unnamed, source.Test, source.Validation} {
		set, paths := &splits.Train, shards[role]
		if slices.Contains(source.HeldOut, role) {
			set = &splits.Test
		}
		if len(paths) == 0 {
			continue
		}
		if *set != nil {
			options.Notef("Ignoring %s of another split, such as %s.", source.Count(len(paths), "file"), paths[0])
			continue
		}
		s := &split{options: options}
		if *set, err = s.read(ctx, paths); errors.Is(err, errNoLabels) && set == &splits.Test {
			options.Notef("%s has no labels, so it is not the test set.", paths[0])
			unlabelled = cmp.Or(unlabelled, err)
		} else if err != nil {
			return nil, err
		}
		splits.Ordered = splits.Ordered || s.classes != nil
	}
	if splits.Train == nil && splits.Test == nil {
		return nil, unlabelled
	}
	return splits, nil
}

// A split gathers the rows of shards.
type split struct {
	options source.Options
	source.Examples
	classes  []string
	failures picture.Failures
}

func (s *split) read(ctx context.Context, paths []string) (*imageset.Set, error) {
	if err := eachFile(paths, s.addLabels); err != nil {
		return nil, err
	}
	if len(s.Labels) == 0 {
		return nil, fmt.Errorf("%s has no rows", paths[0])
	}
	if source.AreUnlabelled(s.Labels) {
		return nil, fmt.Errorf("%s: %w: all are null or -1", paths[0], errNoLabels)
	}
	bar := progress.New(s.options.Log, "reading images", 0, int64(len(s.Labels)))
	err := eachFile(paths, func(path string, f *file) error {
		images, failures, err := f.images(ctx, path, s.options.Pictures(), func() { bar.Add(1) })
		s.Images, s.failures = append(s.Images, images...), append(s.failures, failures...)
		return err
	})
	bar.Close()
	if err != nil {
		return nil, err
	}
	if len(s.Images) != len(s.Labels) {
		return nil, fmt.Errorf("%s changed while it was read", paths[0])
	}
	if err := s.options.Skip(s.failures); err != nil {
		return nil, err
	}
	set, err := s.Set(s.classes)
	return set, datafile.Blame(paths[0], err)
}

func (s *split) addLabels(_ string, f *file) error {
	if err := s.options.CheckCount(max(f.NumRows, f.NumRows+int64(len(s.Labels)))); err != nil { // the sum may overflow
		return err
	}
	if _, err := f.imageColumn(); err != nil {
		return err
	}
	labels, classes, err := f.labels(s.options)
	if err != nil {
		return err
	}
	if len(s.Labels) > 0 && !slices.Equal(classes, s.classes) {
		return errors.New("its class names differ from those of the shards before it")
	}
	if s.classes = classes; classes != nil && !source.AreUnlabelled(labels) {
		labels, err = source.Named(labels, classes)
	}
	s.Labels = append(s.Labels, labels...)
	return err
}

func eachFile(paths []string, visit func(path string, f *file) error) error {
	for _, path := range paths {
		content, err := datafile.Open(path)
		if err != nil {
			return datafile.Blame(path, err)
		}
		f, err := readFooter(io.NewSectionReader(content, 0, content.Size))
		if err == nil {
			err = visit(path, f)
		}
		if err = cmp.Or(err, content.Close()); err != nil {
			return datafile.Blame(path, err)
		}
	}
	return nil
}

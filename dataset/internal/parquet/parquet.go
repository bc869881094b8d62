// Package parquet lists images in Parquet files as Hugging Face and Spark write them: a file, or a folder of shards.
package parquet

import (
	"cmp"
	"context"
	"fmt"
	"io"

	"github.com/zo-sah/zosah/dataset/internal/picture"
	"github.com/zo-sah/zosah/dataset/internal/source"
	"github.com/zo-sah/zosah/internal/datafile"
)

// Name is that of the data set.
const Name = "parquet"

// List makes a part of a file, or of each one in and under a folder.
func List(ctx context.Context, root string, options source.Options) (*source.Listing, error) {
	shards, err := findShards(ctx, root, options)
	if err != nil {
		return nil, err
	}
	listing := &source.Listing{Name: Name}
	for _, s := range shards {
		part := &source.Part{Split: s.split, Source: s.path, Note: s.note}
		isEmpty := false
		part.Err = withFile(s.path, func(f *file) (err error) {
			isEmpty = f.NumRows() == 0
			if err = cmp.Or(ctx.Err(), source.CheckCount(f.NumRows())); err == nil {
				part.Labelling, err = f.labelling(s.partitions, options)
			}
			return err
		})
		part.Decode = func(ctx context.Context, rows []int, d *source.Decoder) (images [][]byte, failures picture.Failures, err error) {
			err = withFile(s.path, func(f *file) (err error) {
				images, failures, err = f.images(ctx, s.path, rows, d)
				return err
			})
			return images, failures, err
		}
		if !isEmpty { // Spark writes such shards
			listing.Parts = append(listing.Parts, part)
		}
	}
	if len(listing.Parts) == 0 {
		return nil, fmt.Errorf("%s has no rows", shards[0].path)
	}
	return listing, ctx.Err()
}

func withFile(path string, use func(*file) error) error {
	content, err := datafile.Open(path)
	if err != nil {
		return datafile.Blame(path, err)
	}
	err = useFile(io.NewSectionReader(content, 0, content.Size), use)
	return datafile.Blame(path, cmp.Or(err, content.Close()))
}

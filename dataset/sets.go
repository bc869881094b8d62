package dataset

import (
	"context"
	"fmt"
	"image"
	"strconv"

	"github.com/zo-sah/zosah/dataset/internal/picture"
	"github.com/zo-sah/zosah/dataset/internal/source"
	"github.com/zo-sah/zosah/imageset"
)

// listSets returns a listing of images that are in memory already. Either set may be nil.
func listSets(name string, train, test *imageset.Set, options source.Options) *source.Listing {
	listing := &source.Listing{Name: name}
	for i, set := range []*imageset.Set{train, test} {
		if set == nil {
			continue
		}
		split := string([]Split{Train, Test}[i])
		part := &source.Part{Split: split, Source: fmt.Sprintf("the %s split of %s", split, name), Storage: source.Decoded}
		part.Labels = make([]string, set.Len())
		for row := range part.Labels {
			part.Labels[row] = strconv.Itoa(set.Label(row))
		}
		part.Err, part.Decode = part.NameClasses(set.Classes()), decodeSet(set)
		if set.Size() != options.ImageSize {
			part.Storage = source.Files
		}
		listing.Parts = append(listing.Parts, part)
	}
	return listing
}

// decodeSet gives the pixels that image files of the set's images would give.
func decodeSet(set *imageset.Set) func(context.Context, []int, *source.Decoder) ([][]byte, picture.Failures, error) {
	return func(ctx context.Context, rows []int, d *source.Decoder) ([][]byte, picture.Failures, error) {
		size := set.Size()
		return picture.Each(ctx, len(rows), func(i int) ([]byte, error) {
			defer d.Done()
			planes := set.Image(rows[i])
			if size == d.Size {
				return planes, nil
			}
			full := image.NewRGBA(image.Rect(0, 0, size, size))
			for p := range size * size {
				*(*[4]byte)(full.Pix[4*p:]) = [4]byte{planes[p], planes[size*size+p], planes[2*size*size+p], 0xff}
			}
			return picture.Planes(full, d.Size), nil
		})
	}
}

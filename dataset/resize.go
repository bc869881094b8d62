package dataset

import (
	"context"
	"image"

	"github.com/zo-sah/zosah/dataset/internal/picture"
	"github.com/zo-sah/zosah/dataset/internal/source"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/progress"
)

// resized returns the set at the options' size, with the pixels that image files of its images would give.
func resized(ctx context.Context, set *imageset.Set, options source.Options) (*imageset.Set, error) {
	if set.Size() == options.ImageSize || set.Len() == 0 {
		return set, nil
	}
	if err := options.CheckCount(int64(set.Len())); err != nil {
		return nil, err
	}
	bar := progress.New(options.Log, "resizing images", 0, int64(set.Len()))
	defer bar.Close()
	labels, plane := make([]int, set.Len()), set.Size()*set.Size()
	images, _, err := picture.Each(ctx, set.Len(), func(i int) ([]byte, error) {
		defer bar.Add(1)
		full, planes := image.NewRGBA(image.Rect(0, 0, set.Size(), set.Size())), set.Image(i)
		for p := range plane {
			*(*[4]byte)(full.Pix[4*p:]) = [4]byte{planes[p], planes[plane+p], planes[2*plane+p], 0xff}
		}
		labels[i] = set.Label(i)
		return picture.Planes(full, options.ImageSize), nil
	})
	if err != nil {
		return nil, err
	}
	return imageset.NewSet(images, labels, set.Classes())
}

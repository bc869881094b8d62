package parquet

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/parquet-go/parquet-go/format"

	"github.com/zo-sah/zosah/dataset/internal/picture"
	"github.com/zo-sah/zosah/dataset/internal/source"
	"github.com/zo-sah/zosah/internal/classnames"
)

var errNoLabels = errors.New("it has no column of labels")

func (f *file) columnNames() []string {
	var names []string
	for _, c := range f.columns {
		names = append(names, c.path)
	}
	return names
}

// imageColumn returns the column of image files: one with a usual name, or else the only one with a field "bytes".
func (f *file) imageColumn() (column, error) {
	binary := slices.DeleteFunc(slices.Clone(f.columns), func(c column) bool { return c.kind != format.ByteArray || c.repeated })
	for _, name := range []string{"img.bytes", "image.bytes", "img", "image"} {
		if at := slices.IndexFunc(binary, func(c column) bool { return strings.EqualFold(c.path, name) }); at >= 0 {
			return binary[at], nil
		}
	}
	if binary = slices.DeleteFunc(binary, func(c column) bool { return !strings.HasSuffix(c.path, ".bytes") }); len(binary) == 1 {
		return binary[0], nil
	}
	return column{}, fmt.Errorf("it has no column img or image with the bytes of image files: it has %s", classnames.List(f.columnNames()))
}

// classNames returns the names that Hugging Face's metadata gives a column's numbers, or nil.
func (f *file) classNames(c column) []string {
	for _, entry := range f.KeyValueMetadata {
		var metadata struct {
			Info struct{ Features map[string]json.RawMessage }
		}
		var feature struct{ Names []string }
		if entry.Key == "huggingface" && c.kind != format.ByteArray && json.Unmarshal([]byte(entry.Value), &metadata) == nil &&
			json.Unmarshal(metadata.Info.Features[c.path], &feature) == nil && len(feature.Names) > 0 {
			return source.Distinct(feature.Names)
		}
	}
	return nil
}

// labels returns each row's label, and the class names that those index, if any.
func (f *file) labels(options source.Options) (labels, classes []string, err error) {
	const maxLabelBytes = 4096
	at := options.FindLabels(f.columnNames())
	if at < 0 {
		return nil, nil, fmt.Errorf("%w: choose one of %s with --label-column", errNoLabels, classnames.List(f.columnNames()))
	}
	c := f.columns[at]
	if c.repeated || !slices.Contains([]format.Type{format.Boolean, format.Int32, format.Int64, format.ByteArray}, c.kind) {
		return nil, nil, fmt.Errorf("its column %s holds neither one integer nor one string a row", c.path)
	}
	seen := map[string]string{} // so that equal labels share their memory
	firstNull := 0
	err = f.eachPage(c, func(values [][]byte) error {
		for _, value := range values {
			if len(value) == 0 && firstNull == 0 {
				firstNull = len(labels) + 1
			}
			if len(value) > maxLabelBytes || len(seen) > source.MaxClasses {
				return fmt.Errorf("its column %s is over the limits of %d classes and %d bytes a label", c.path, source.MaxClasses, maxLabelBytes)
			}
			label := cmp.Or(strings.ToValidUTF8(string(value), "\ufffd"), source.Unlabelled)
			seen[label] = cmp.Or(seen[label], label)
			labels = append(labels, seen[label])
		}
		return nil
	})
	if err == nil && firstNull > 0 && !source.AreUnlabelled(labels) {
		err = fmt.Errorf("row %d has no label", firstNull)
	}
	return labels, f.classNames(c), err
}

// images decodes each row's image. One that fails is nil, and its failure starts with the file's name.
func (f *file) images(ctx context.Context, name string, pictures picture.Options, done func()) (images [][]byte, failures picture.Failures, err error) {
	c, err := f.imageColumn()
	if err != nil {
		return nil, nil, err
	}
	err = f.eachPage(c, func(values [][]byte) error {
		page, failed, err := picture.Each(ctx, len(values), func(i int) (image []byte, err error) {
			defer done()
			if values[i] == nil {
				err = errors.New("it has no bytes of an image, at most a path")
			} else {
				image, err = pictures.Decode(ctx, values[i])
			}
			if err != nil {
				return nil, fmt.Errorf("%s: row %d: %w", name, len(images)+i+1, err)
			}
			return image, nil
		})
		images, failures = append(images, page...), append(failures, failed...)
		return err
	})
	return images, failures, err
}

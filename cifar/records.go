package cifar

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/sniff"
	"github.com/zo-sah/zosah/internal/unpickle"
)

// A recordList is the images and labels of the batches read so far.
type recordList struct {
	images [][]byte
	labels []int
}

func (r *recordList) add(image []byte, label int) {
	r.images, r.labels = append(r.images, image), append(r.labels, label)
}

// parse appends the records of one batch file to the set, which keeps data's memory.
func (l layout) parse(data []byte, set *recordList) error {
	if l.python {
		return l.parsePython(data, set)
	}
	if err := l.parseBinary(data, set); err != nil {
		return sniff.Explain(data, err)
	}
	return nil
}

func (v *variant) parseBinary(data []byte, set *recordList) error {
	size := v.recordBytes()
	if len(data) == 0 || len(data)%size != 0 {
		for _, other := range variants {
			if len(data)%other.recordBytes() == 0 && len(data) > 0 {
				return fmt.Errorf("its size is that of %s's records, not of %s's", other.title, v.title)
			}
		}
		return fmt.Errorf("it is cut short or not %s: %d bytes are not a whole number of %d-byte records", v.title, len(data), size)
	}
	// Some downloaders make the file at its full size first.
	if len(data) >= officialBatchImages*size && slices.Max(data[len(data)-size:]) == 0 {
		return errors.New("it ends in zeros, as an unfinished download does")
	}
	for i := range len(data) / size {
		record := data[i*size:][:size:size]
		for j, limit := range v.labelLimits {
			if err := checkLabel(i, int(record[j]), limit); err != nil {
				return err
			}
		}
		set.add(record[len(v.labelLimits):], int(record[len(v.labelLimits)-1]))
	}
	return nil
}

func (v *variant) parsePython(data []byte, set *recordList) error {
	pickle, err := unpickle.Load(data)
	if err != nil {
		return sniff.Explain(data, err)
	}
	labels, ok := unpickle.Ints(unpickle.Get(pickle.Value, v.labelKey))
	if !ok || len(labels) == 0 {
		return fmt.Errorf("it is not a batch of %s: it has no list of integers named %s", v.title, v.labelKey)
	}
	array, ok := unpickle.NumPy(unpickle.Get(pickle.Value, "data"))
	if !ok || array.Type != "u1" {
		return fmt.Errorf("it is not a batch of %s: it has no uint8 array named data", v.title)
	}
	if want := []int{len(labels), imageset.ImageBytes}; !slices.Equal(array.Shape, want) {
		return fmt.Errorf("its data has the shape %v, but its %d labels need %v", array.Shape[:min(len(array.Shape), 8)], len(labels), want)
	}
	for i, label := range labels {
		if err := checkLabel(i, label, len(v.classes)); err != nil {
			return err
		}
		image := array.Data[i*imageset.ImageBytes:][:imageset.ImageBytes:imageset.ImageBytes]
		if array.Fortran {
			image = make([]byte, imageset.ImageBytes)
			for j := range image {
				image[j] = array.Data[j*len(labels)+i]
			}
		}
		set.add(image, label)
	}
	return nil
}

func checkLabel(index, label, limit int) error {
	if label < 0 || label >= limit {
		return fmt.Errorf("record %d has the label %d, outside the range 0 to %d", index+1, label, limit-1)
	}
	return nil
}

// parseNames returns the class names in a names file, or the official ones if it does not hold a name for each class.
func (l layout) parseNames(data []byte) []string {
	const maxNamesBytes = 1 << 20
	if len(data) > maxNamesBytes {
		return l.classes
	}
	var names []string
	if l.python {
		pickle, _ := unpickle.Load(data)
		values, _ := unpickle.List(unpickle.Get(pickle.Value, l.namesKey))
		for _, value := range values {
			name, _ := unpickle.Text(value)
			names = append(names, name)
		}
	} else {
		for line := range strings.Lines(strings.TrimPrefix(string(data), "\ufeff")) {
			if name := strings.TrimSpace(line); name != "" {
				names = append(names, name)
			}
		}
	}
	garbled := func(name string) bool {
		return name == "" || !utf8.ValidString(name) || strings.ContainsAny(name, "\x00<")
	}
	if len(names) != len(l.classes) || slices.ContainsFunc(names, garbled) {
		return l.classes
	}
	return names
}

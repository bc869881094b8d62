package cifar

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"

	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/picture"
	"github.com/zo-sah/zosah/internal/progress"
)

const (
	// Where a folder has no test images, one in this many of each class becomes one.
	testShare = 5
	// splitStream keeps the split apart from whatever else is drawn from the same seed.
	splitStream = 0x73706c6974
)

func openImages(ctx context.Context, root string, seed uint64, log io.Writer) (*Dataset, error) {
	l, err := listImages(ctx, root)
	if err != nil {
		return nil, err
	}
	if len(l.train) < 2 {
		return nil, fmt.Errorf("%s is the only class with images, and at least two are needed", l.train[0].path)
	}
	data := &Dataset{Name: Folder}
	var names []string
	var train, test [][]string // paths, by label
	for _, c := range l.train {
		names, train = append(names, c.name), append(train, c.images)
	}
	if l.test == nil {
		data.SplitSeed = &seed
		if train, test = split(train, seed); len(slices.Concat(test...)) == 0 {
			return nil, fmt.Errorf("%s has one image a class, which leaves none to test on", root)
		}
		fmt.Fprintf(log, "%s has no test/CLASS folders: seed %d chooses one image in %d of each class for the test set.\n", root, seed, testShare)
	} else if test, err = byLabel(l.test, names); err != nil {
		return nil, err
	}
	if len(l.ignored) > 0 {
		fmt.Fprintf(log, "Ignoring what is not an image in a class's folder: %s (%d in all).\n", l.ignored[0], len(l.ignored))
	}
	bar := progress.New(log, "reading images", 0, int64(l.images))
	defer bar.Close()
	if data.Train, err = readImages(ctx, train, names, bar); err != nil {
		return nil, err
	}
	if data.Test, err = readImages(ctx, test, names, bar); err != nil {
		return nil, err
	}
	data.Normalization = imageset.MeasureNormalization(data.Train)
	return data, nil
}

// byLabel gives the test classes the labels of the training classes with their names.
func byLabel(classes []class, names []string) ([][]string, error) {
	paths := make([][]string, len(names))
	for _, c := range classes {
		label := imageset.FindClass(names, c.name)
		if label < 0 {
			return nil, fmt.Errorf("%s: there are no training images of the class %q", c.path, c.name)
		}
		paths[label] = append(paths[label], c.images...)
	}
	return paths, nil
}

// split shuffles each class and holds a part of it out: at least one image, unless it is the only one.
func split(paths [][]string, seed uint64) (train, test [][]string) {
	random := rand.New(rand.NewPCG(seed, splitStream))
	for _, images := range paths {
		random.Shuffle(len(images), func(i, j int) { images[i], images[j] = images[j], images[i] })
		held := min(max((len(images)+testShare/2)/testShare, 1), len(images)-1)
		train, test = append(train, images[held:]), append(test, images[:held])
	}
	return train, test
}

// readImages spreads each class evenly over the set, so that any slice of it has them in proportion.
func readImages(ctx context.Context, paths [][]string, classes []string, bar *progress.Bar) (*Set, error) {
	type file struct {
		path  string
		label int
		place float64
	}
	var files []file
	for label, images := range paths {
		for i, path := range images {
			files = append(files, file{path, label, (float64(i) + 0.5) / float64(len(images))})
		}
	}
	slices.SortStableFunc(files, func(a, b file) int { return cmp.Compare(a.place, b.place) })
	labels := make([]int, len(files))
	ordered := make([]string, len(files))
	for i, f := range files {
		ordered[i], labels[i] = f.path, f.label
	}
	images, err := picture.ReadAll(ctx, ordered, func() { bar.Add(1) })
	if err != nil {
		return nil, err
	}
	return NewSet(images, labels, classes)
}

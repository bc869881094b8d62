package cifar

import (
	"slices"
	"strings"

	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/classnames"
)

// officialHome is the folder on the web that holds the official archives.
const officialHome = "https://www.cs.toronto.edu/~kriz"

// A variant is CIFAR-10 or CIFAR-100, as Krizhevsky, Nair and Hinton publish it.
type variant struct {
	name, title string
	classes     []string
	// train and test name the files of the Python version. The binary version's names add ".bin".
	train, test []string
	// binaryNames and pythonNames are the files that name the classes.
	binaryNames, pythonNames string
	// labelKey and namesKey are keys of the Python version's dicts.
	labelKey, namesKey string
	// labelLimits has the number of values of each byte that starts a binary record. The last is the label we use.
	labelLimits []int

	archive       string
	archiveBytes  int64
	archiveSHA256 string
}

const (
	officialTrainImages = 50_000
	officialTestImages  = 10_000
	officialBatchImages = 10_000
)

var cifar10 = &variant{
	name: imageset.CIFAR10, title: "CIFAR-10",
	classes:     classnames.CIFAR(10),
	train:       []string{"data_batch_1", "data_batch_2", "data_batch_3", "data_batch_4", "data_batch_5"},
	test:        []string{"test_batch"},
	binaryNames: "batches.meta.txt", pythonNames: "batches.meta",
	labelKey: "labels", namesKey: "label_names",
	labelLimits: []int{10},
	archive:     "cifar-10-binary.tar.gz", archiveBytes: 170_052_171,
	archiveSHA256: "c4a38c50a1bc5f3a1c5537f2155ab9d68f9f25eb1ed8d9ddda3db29a59bca1dd",
}

var cifar100 = &variant{
	name: imageset.CIFAR100, title: "CIFAR-100",
	classes: classnames.CIFAR(100),
	train:   []string{"train"}, test: []string{"test"},
	binaryNames: "fine_label_names.txt", pythonNames: "meta",
	labelKey: "fine_labels", namesKey: "fine_label_names",
	labelLimits: []int{20, 100},
	archive:     "cifar-100-binary.tar.gz", archiveBytes: 168_513_733,
	archiveSHA256: "58a81ae192c23a4be8b1804d68e518ed807d710a4eb253b1f2a199162a40d8ec",
}

var variants = map[string]*variant{imageset.CIFAR10: cifar10, imageset.CIFAR100: cifar100}

func (v *variant) recordBytes() int { return len(v.labelLimits) + imageset.ImageBytes }

// A layout is a variant in its binary or its Python version.
type layout struct {
	*variant
	python bool
}

var layouts = []layout{{cifar10, false}, {cifar100, false}, {cifar10, true}, {cifar100, true}}

func (l layout) fileName(batch string) string {
	if l.python {
		return batch
	}
	return batch + ".bin"
}

// batchFiles returns the names of the training files, then that of the test file.
func (l layout) batchFiles() []string {
	names := slices.Concat(l.train, l.test)
	for i, batch := range names {
		names[i] = l.fileName(batch)
	}
	return names
}

func (l layout) namesFile() string {
	if l.python {
		return l.pythonNames
	}
	return l.binaryNames
}

// IsBatch tells whether some layout has a file of this name, in any letter case.
func IsBatch(name string) bool { return slices.Contains(cifarFiles, strings.ToLower(name)) }

var cifarFiles = func() (names []string) {
	for _, l := range layouts {
		names = append(append(names, l.batchFiles()...), l.namesFile())
	}
	return names
}()

package arrays

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/zo-sah/zosah/dataset/internal/source"
	"github.com/zo-sah/zosah/internal/datafile"
	"github.com/zo-sah/zosah/internal/sniff"
)

var (
	// idxName matches MNIST's names, as train-images-idx3-ubyte.gz, also with the dot that some unpackers put in.
	idxName = regexp.MustCompile(`(?i)[-._]idx\d?([-._](ubyte|int))?( \(\d+\))?(\.gz)?$`)
	// idxPrefix is what the files of one data set share, as EMNIST's "emnist-digits-".
	idxPrefix = regexp.MustCompile(`(?i)^(.*?)(train|t10k|test|val|dev|eval|images|labels)`)
)

// idxTypes are the kinds and sizes of elements, by their code.
var idxTypes = map[byte]array{
	0x08: {kind: 'u', size: 1}, 0x09: {kind: 'i', size: 1}, 0x0b: {kind: 'i', size: 2},
	0x0c: {kind: 'i', size: 4}, 0x0d: {kind: 'f', size: 4}, 0x0e: {kind: 'f', size: 8},
}

// HoldsIDX tells whether a file is named as IDX files are.
func HoldsIDX(path string) bool { return idxName.MatchString(filepath.Base(path)) }

func prefixOf(path string) string {
	if match := idxPrefix.FindStringSubmatch(filepath.Base(path)); match != nil {
		return match[1]
	}
	return ""
}

// ListIDX lists the IDX files in or under a folder. One file stands for those beside it whose names start alike.
func ListIDX(ctx context.Context, root string, options source.Options) (*source.Listing, error) {
	isWanted := HoldsIDX
	if info, err := os.Stat(root); err == nil && !info.IsDir() {
		prefix := prefixOf(root)
		root, isWanted = filepath.Dir(root), func(path string) bool { return HoldsIDX(path) && prefixOf(path) == prefix }
	}
	paths, err := nearest(ctx, root, isWanted)
	if err != nil {
		return nil, err
	}
	if len(paths) == 0 {
		return nil, fmt.Errorf("%s: %w files named as train-images-idx3-ubyte", root, datafile.ErrAbsent)
	}
	var found []stored
	var stems []string
	for _, path := range paths { // by name, so an unpacked copy comes before the packed one
		if stem := idxName.ReplaceAllString(path, ""); !slices.Contains(stems, stem) {
			stems, found = append(stems, stem), append(found, stored{
				name: path, words: strings.TrimPrefix(filepath.Base(stem), prefixOf(path)), path: path,
				transposed: strings.HasPrefix(strings.ToLower(filepath.Base(path)), "emnist"),
				open: func() (array, io.ReadCloser, int64, error) {
					file, err := datafile.Open(path)
					if err != nil {
						return array{}, nil, 0, err
					}
					return openIDX(file, file.Size)
				},
			})
		}
	}
	return list(IDX, root, found, options)
}

// openIDX reads the header of a file that may be gzipped, whatever its name.
func openIDX(file io.ReadCloser, size int64) (a array, elements io.ReadCloser, most int64, err error) {
	defer func() {
		if err != nil {
			_ = file.Close()
		}
	}()
	content := bufio.NewReader(file)
	if head, _ := content.Peek(2); bytes.Equal(head, []byte{0x1f, 0x8b}) {
		unzipped, err := gzip.NewReader(content)
		if err != nil {
			return a, nil, 0, damaged(err)
		}
		content, size = bufio.NewReader(unzipped), maxInflation*size
	}
	head, _ := content.Peek(sniff.HeadBytes)
	if len(head) < 4 || head[0] != 0 || head[1] != 0 || idxTypes[head[2]].size == 0 || head[3] > 4 {
		return a, nil, 0, sniff.Explain(head, errors.New("it is not an IDX file of one to four dimensions"))
	}
	a = idxTypes[head[2]]
	a.order = binary.BigEndian
	header := make([]uint32, 1+head[3])
	if err := binary.Read(content, a.order, header); err != nil {
		return a, nil, 0, damaged(err)
	}
	for _, length := range header[1:] {
		a.shape = append(a.shape, int(length))
	}
	return a, readCloser{content, file}, size, nil
}

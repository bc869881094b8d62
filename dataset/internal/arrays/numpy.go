package arrays

import (
	"archive/zip"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/zo-sah/zosah/dataset/internal/source"
	"github.com/zo-sah/zosah/internal/datafile"
	"github.com/zo-sah/zosah/internal/sniff"
)

const (
	numPyMagic        = "\x93NUMPY"
	maxHeaderBytes    = 1 << 16
	maxDirectoryBytes = 1 << 20 // of an .npz file
	maxTextBytes      = 4096    // of an element
	maxInflation      = 1032    // deflate's best ratio
)

// HoldsNumPy tells whether a file is named as NumPy's are.
func HoldsNumPy(path string) bool { return hasExtension(path, ".npz") || hasExtension(path, ".npy") }

func hasExtension(path, extension string) bool {
	return strings.EqualFold(filepath.Ext(path), extension)
}

func withoutExtension(name string) string { return strings.TrimSuffix(name, filepath.Ext(name)) }

// ListNumPy lists an .npz file, or the .npz and .npy files in a folder. One .npy file stands for its folder.
func ListNumPy(ctx context.Context, root string, options source.Options) (*source.Listing, error) {
	paths := []string{root}
	if info, err := os.Stat(root); err == nil && (info.IsDir() || hasExtension(root, ".npy")) {
		if !info.IsDir() {
			root = filepath.Dir(root)
		}
		if paths, err = nearest(ctx, root, HoldsNumPy); err != nil {
			return nil, err
		}
		if len(paths) == 0 {
			return nil, fmt.Errorf("%s: %w .npz or .npy files", root, datafile.ErrAbsent)
		}
	}
	var found []stored
	for _, path := range paths {
		if hasExtension(path, ".npy") {
			found = append(found, storedNPY(path))
			continue
		}
		members, err := listNPZ(path, func() (fileAt, int64, error) {
			file, err := datafile.Open(path)
			return file, file.Size, err
		})
		if err != nil {
			return nil, datafile.Blame(path, err)
		}
		found = append(found, members...)
	}
	return list(NPZ, root, found, options)
}

func storedNPY(path string) stored {
	open := func() (array, io.ReadCloser, int64, error) {
		file, err := datafile.Open(path)
		if err != nil {
			return array{}, nil, 0, err
		}
		return openNPY(file, file.Size)
	}
	return stored{name: path, words: withoutExtension(filepath.Base(path)), path: path, open: open}
}

type fileAt interface {
	io.ReaderAt
	io.Closer
}

// readCloser reads a part of a file, and closes the whole.
type readCloser struct {
	io.Reader
	io.Closer
}

// listNPZ returns the arrays of an archive. Each opens the file anew, so none stays open.
func listNPZ(name string, openFile func() (fileAt, int64, error)) ([]stored, error) {
	file, size, err := openFile()
	if err != nil {
		return nil, err
	}
	defer file.Close()
	directory := &datafile.BudgetedFile{File: file, Left: maxDirectoryBytes}
	archive, err := zip.NewReader(directory, size)
	if directory.Left < 0 {
		return nil, fmt.Errorf("its list of arrays is larger than the limit of %d MiB", maxDirectoryBytes>>20)
	}
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) {
		head := make([]byte, sniff.HeadBytes)
		n, _ := file.ReadAt(head, 0)
		return nil, sniff.Explain(head[:n], errors.New("it is cut short, or not an .npz file"))
	}
	directory.Left = 1 << 62
	var found []stored
	for _, member := range archive.File {
		base := path.Base(member.Name)
		if !hasExtension(base, ".npy") || datafile.IsHidden(base) {
			continue
		}
		open := func() (array, io.ReadCloser, int64, error) {
			file, _, err := openFile()
			if err != nil {
				return array{}, nil, 0, err
			}
			directory.File = file // which the archive reads through; arrays are read one at a time
			content, err := member.Open()
			if err == nil {
				return openNPY(readCloser{content, file}, int64(min(member.UncompressedSize64, maxInflation*uint64(size))))
			}
			if _ = file.Close(); errors.Is(err, zip.ErrAlgorithm) {
				return array{}, nil, 0, fmt.Errorf("its compression (zip's method %d) is unsupported", member.Method)
			}
			return array{}, nil, 0, damaged(err)
		}
		words := withoutExtension(base)
		found = append(found, stored{
			name: fmt.Sprintf("%s: %.80s", name, words), words: words, path: name, open: open,
		})
	}
	return found, nil
}

func openNPY(file io.ReadCloser, size int64) (array, io.ReadCloser, int64, error) {
	a, err := readNPYHeader(file)
	if err != nil {
		_ = file.Close()
	}
	return a, file, size, err
}

// The entries of a header, which is a Python dict.
var (
	typeEntry  = regexp.MustCompile(`['"]descr['"]\s*:\s*['"]([<>|=]?)([a-zA-Z])(\d{0,9})['"]`)
	orderEntry = regexp.MustCompile(`['"]fortran_order['"]\s*:\s*(True|False)`)
	shapeEntry = regexp.MustCompile(`['"]shape['"]\s*:\s*\(([\d\s,L]{0,200})\)`)
)

func readNPYHeader(file io.Reader) (array, error) {
	start := make([]byte, len(numPyMagic)+2, sniff.HeadBytes)
	n, err := io.ReadFull(file, start)
	if !strings.HasPrefix(string(start), numPyMagic) {
		more, _ := io.ReadFull(file, start[n:cap(start)])
		return array{}, sniff.Explain(start[:n+more], errors.New("it is not a NumPy array"))
	} else if err != nil {
		return array{}, damaged(err)
	}
	version, length := start[len(numPyMagic)], make([]byte, 4)
	if version < 1 || version > 3 {
		return array{}, fmt.Errorf("version %d of NumPy's format is unsupported", version)
	}
	if _, err := io.ReadFull(file, length[:min(2*version, 4)]); err != nil {
		return array{}, damaged(err)
	}
	if binary.LittleEndian.Uint32(length) > maxHeaderBytes {
		return array{}, fmt.Errorf("its header is larger than the limit of %d KiB", maxHeaderBytes>>10)
	}
	header := make([]byte, binary.LittleEndian.Uint32(length))
	if _, err := io.ReadFull(file, header); err != nil {
		return array{}, damaged(err)
	}
	return parseNPYHeader(string(header))
}

func parseNPYHeader(header string) (array, error) {
	element, order, shape := typeEntry.FindStringSubmatch(header), orderEntry.FindStringSubmatch(header), shapeEntry.FindStringSubmatch(header)
	if order == nil || shape == nil {
		return array{}, fmt.Errorf("its header is damaged: %.80q", header)
	}
	if element == nil {
		return array{}, errors.New("its type is unsupported: it holds neither plain numbers nor strings")
	}
	a := array{kind: element[2][0], order: binary.LittleEndian, fortran: order[1] == "True"}
	if element[1] == ">" {
		a.order = binary.BigEndian
	}
	if a.size, _ = strconv.Atoi(element[3]); a.kind == 'U' {
		a.size *= 4
	}
	sizes := map[byte][]int{'b': {1}, 'u': {1, 2, 4, 8}, 'i': {1, 2, 4, 8}, 'f': {2, 4, 8}}
	switch {
	case a.kind == 'O':
		return a, errors.New("it holds pickled Python objects, which are unsupported: save an array of numbers or strings, with images of one size")
	case !slices.Contains(sizes[a.kind], a.size) && (!a.isText() || a.size < 1 || a.size > maxTextBytes):
		return a, fmt.Errorf("its type, %s%s, is unsupported", element[2], element[3])
	}
	for _, field := range strings.FieldsFunc(shape[1], func(r rune) bool { return r < '0' || r > '9' }) {
		length, _ := strconv.Atoi(field) // one out of range is the largest, and over the limit
		a.shape = append(a.shape, length)
	}
	return a, nil
}

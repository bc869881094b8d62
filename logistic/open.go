package logistic

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/mikelolasagasti/xz"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// maxDictionary bounds the memory that an xz file may claim. It is twice what xz -9 takes.
const maxDictionary = 128 << 20

// ReadFile is Read on the named file. Its errors name the file.
func ReadFile(path string, options Options) (*Data, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := Read(file, options)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return data, nil
}

// plainText undoes the compression and the encoding that a stream's first bytes declare.
func plainText(r io.Reader) (io.Reader, error) {
	buffered := bufio.NewReader(r)
	head, err := buffered.Peek(6)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	r = buffered
	switch {
	case bytes.HasPrefix(head, []byte("\x1f\x8b")):
		if r, err = gzip.NewReader(r); err != nil {
			return nil, fmt.Errorf("damaged gzip data: %w", err)
		}
	case bytes.HasPrefix(head, []byte("BZh")):
		r = bzip2.NewReader(r)
	case bytes.HasPrefix(head, []byte("\xfd7zXZ")):
		if r, err = xz.NewReader(r, maxDictionary); err != nil {
			return nil, explainRead(err, 0)
		}
	case bytes.HasPrefix(head, []byte("PK\x03\x04")), bytes.HasPrefix(head, []byte("\x28\xb5\x2f\xfd")):
		return nil, errors.New("this is a zip or zstd archive: unpack it first (gzip, bzip2 and xz are read as they are)")
	}
	return transform.NewReader(r, unicode.BOMOverride(transform.Nop)), nil
}

// explainRead says why a stream could not be read beyond the given number of lines.
func explainRead(err error, lines int) error {
	switch {
	case errors.Is(err, bufio.ErrTooLong):
		return fmt.Errorf("line %d is longer than %d MiB, or than a quarter of the free memory", lines+1, maxLineBytes>>20)
	case errors.Is(err, xz.ErrMemlimit):
		return fmt.Errorf("its xz dictionary is above the limit of %d MiB: unpack it first", maxDictionary>>20)
	case errors.Is(err, xz.ErrOptions), errors.Is(err, xz.ErrUnsupportedCheck):
		return fmt.Errorf("%w: unpack it first", err)
	}
	return fmt.Errorf("the file is damaged or cut short after %d lines: %w", lines, err)
}

// scanLines is a bufio.SplitFunc for lines that end in LF, CRLF or CR.
func scanLines(data []byte, atEOF bool) (advance int, line []byte, err error) {
	end := bytes.IndexAny(data, "\r\n")
	switch {
	case end < 0 && atEOF && len(data) > 0:
		return len(data), data, nil
	case end < 0, data[end] == '\r' && end+1 == len(data) && !atEOF:
		return 0, nil, nil
	case bytes.HasPrefix(data[end:], []byte("\r\n")):
		return end + 2, data[:end], nil
	}
	return end + 1, data[:end], nil
}

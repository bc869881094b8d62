// Package statedict reads the named tensors of a safetensors file or a PyTorch checkpoint.
package statedict

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/zo-sah/zosah/internal/sniff"
)

const (
	maxFileBytes   = 1 << 30 // also of a zip's content
	maxHeaderBytes = 8 << 20
	maxPickleBytes = 64 << 20
	maxTensors     = 100_000
	maxDimensions  = 16
)

var errTooLarge = fmt.Errorf("it is larger than the limit of %d GiB for weights", maxFileBytes>>30)

// A File is the content of a weights file.
type File struct {
	// Tensors names a checkpoint's tensors by the keys that lead to them, joined by dots.
	Tensors map[string]*Tensor
	// Metadata is a safetensors file's.
	Metadata map[string]string
}

// Read reads the file at path, which may be a pipe. Its errors do not repeat the path.
func Read(path string) (*File, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, errors.Unwrap(err)
	}
	defer file.Close()
	info, err := file.Stat()
	switch {
	case err != nil:
		return nil, err
	case info.IsDir():
		return nil, errors.New("it is a folder, not a weights file")
	case info.Size() > maxFileBytes:
		return nil, errTooLarge
	}
	reader := bufio.NewReader(file)
	head, err := reader.Peek(sniff.HeadBytes)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	if _, err := parserFor(head); err != nil {
		return nil, err
	}
	data := bytes.NewBuffer(make([]byte, 0, info.Size()+bytes.MinRead))
	if _, err := data.ReadFrom(io.LimitReader(reader, maxFileBytes+1)); err != nil {
		return nil, err
	}
	return Parse(data.Bytes())
}

// Parse reads a file's content. The tensors share its memory.
func Parse(data []byte) (*File, error) {
	if len(data) > maxFileBytes {
		return nil, errTooLarge
	}
	parse, err := parserFor(data)
	if err != nil {
		return nil, err
	}
	return parse(data)
}

// parserFor tells the format from a file's first bytes.
func parserFor(head []byte) (func([]byte) (*File, error), error) {
	switch {
	case bytes.HasPrefix(head, []byte("PK\x03\x04")):
		return parseZip, nil
	case len(head) > 0 && head[0] == 0x80 && bytes.Contains(head[:min(len(head), 32)], []byte(legacyMagic)):
		return parseLegacy, nil
	case len(head) > 8 && head[8] == '{' && bytes.IndexByte(head[:8], 0) >= 0:
		if size := binary.LittleEndian.Uint64(head); size > maxHeaderBytes {
			return nil, fmt.Errorf("its header claims %d bytes, more than the limit of %d MiB", size, maxHeaderBytes>>20)
		}
		return parseSafetensors, nil
	}
	return nil, sniff.Explain(head, errors.New("it is neither a safetensors file nor a checkpoint from torch.save"))
}

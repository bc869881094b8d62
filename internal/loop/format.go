package loop

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
)

const maxHeaderBytes = 16 << 20

// errNewer marks a sound checkpoint that this release cannot read. It is no reason to fall back to an older one.
var errNewer = errors.New("it comes from a newer release")

// A Format is a kind of checkpoint file: a magic word, a version, sections that each follow their length, and a
// SHA-256. The first section is a header in JSON. docs/formats.md gives the layouts.
type Format struct {
	Magic string
	// Sections is the number of sections after the header, in version 1, 2 and so on.
	Sections []int
}

// A File is the pieces of a checkpoint, in order. They are never joined, as that would double their memory.
type File [][]byte

// Seal returns the file of a header and the sections that follow it.
func (f Format) Seal(version int, header any, sections ...[]byte) (File, error) {
	text, err := json.Marshal(header)
	if err != nil {
		return nil, err
	}
	pieces := File{binary.LittleEndian.AppendUint32([]byte(f.Magic), uint32(version))}
	for _, section := range append([][]byte{text}, sections...) {
		pieces = append(pieces, binary.LittleEndian.AppendUint64(nil, uint64(len(section))), section)
	}
	checksum := sha256.New()
	for _, piece := range pieces {
		checksum.Write(piece)
	}
	return append(pieces, checksum.Sum(nil)), nil
}

// Unseal decodes a file's header, and returns the sections after it: as many as its version has.
func (f Format) Unseal(data []byte, header any) ([][]byte, error) {
	start, end := len(f.Magic)+4, len(data)-sha256.Size
	if end < start || !bytes.HasPrefix(data, []byte(f.Magic)) {
		return nil, errors.New("it does not start as a checkpoint does")
	}
	if sha256.Sum256(data[:end]) != [sha256.Size]byte(data[end:]) {
		return nil, errors.New("its checksum is wrong")
	}
	version := binary.LittleEndian.Uint32(data[len(f.Magic):])
	if version < 1 || version > uint32(len(f.Sections)) {
		return nil, fmt.Errorf("%w (format version %d; this one reads up to %d)", errNewer, version, len(f.Sections))
	}
	sections, err := cut(data[start:end], 1+f.Sections[version-1])
	if err != nil {
		return nil, err
	}
	if len(sections[0]) > maxHeaderBytes {
		return nil, fmt.Errorf("its header is larger than the limit of %d MiB", maxHeaderBytes>>20)
	}
	if err := json.Unmarshal(sections[0], header); err != nil {
		return nil, fmt.Errorf("its header: %w", err)
	}
	return sections[1:], nil
}

// Version returns that of a file which [Format.Unseal] has accepted.
func (f Format) Version(data []byte) int { return int(binary.LittleEndian.Uint32(data[len(f.Magic):])) }

func cut(body []byte, count int) (sections [][]byte, err error) {
	for len(body) > 0 {
		if len(body) < 8 || binary.LittleEndian.Uint64(body) > uint64(len(body)-8) || len(sections) == count {
			return nil, errors.New("its sections do not fill it")
		}
		length := 8 + binary.LittleEndian.Uint64(body)
		sections, body = append(sections, body[8:length]), body[length:]
	}
	if len(sections) != count {
		return nil, fmt.Errorf("it has %d sections, not %d", len(sections), count)
	}
	return sections, nil
}

// EncodeFloats returns a section of little-endian numbers.
func EncodeFloats(values []float64) []byte {
	data, _ := binary.Append(nil, binary.LittleEndian, values) // fails only for types of no fixed size
	return data
}

// DecodeFloats is the inverse of [EncodeFloats].
func DecodeFloats(data []byte) []float64 {
	values := make([]float64, len(data)/8)
	_, _ = binary.Decode(data, binary.LittleEndian, values)
	return values
}

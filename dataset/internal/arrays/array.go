package arrays

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"

	"github.com/x448/float16"

	"github.com/zo-sah/zosah/internal/classnames"
	"github.com/zo-sah/zosah/internal/memory"
)

const maxArrayBytes = 64 << 30

// An array is the header of one in a file.
type array struct {
	shape   []int
	kind    byte // NumPy's: b (Boolean), u, i, f, S (bytes) or U (UTF-32)
	size    int  // of an element, in bytes
	order   binary.ByteOrder
	fortran bool // the first index varies fastest
}

// A stored array is one that was found, but not yet read.
type stored struct {
	name  string // for messages
	words string // that may tell its split and its content: its own name
	path  string // of its file
	split string // once it is known
	// open reads the header, and returns the elements with the most bytes that the file can hold of them.
	open func() (array, io.ReadCloser, int64, error)
	// transposed images are stored column by column.
	transposed bool
}

var (
	errCutShort  = errors.New("it is cut short")
	errNotOneHot = errors.New("are not one-hot (one 1 among zeros): choose the column of classes with --label-column NUMBER")
)

// bytes returns the size of all elements.
func (a array) bytes() (int64, error) {
	total := int64(a.size)
	for _, length := range a.shape {
		if length == 0 {
			return 0, fmt.Errorf("it is empty: its shape is %v", a.shape)
		}
		if int64(length) > maxArrayBytes/total {
			return 0, fmt.Errorf("with the shape %v it is larger than the limit of %d GiB for an array", a.shape, maxArrayBytes>>30)
		}
		total *= int64(length)
	}
	return total, nil
}

// header returns the array's header, if the file is large enough for it.
func (s stored) header() (array, error) {
	a, elements, most, err := s.open()
	if err != nil {
		return a, err
	}
	defer elements.Close()
	if len(a.shape) == 0 {
		return a, errors.New("it is a single value")
	}
	size, err := a.bytes()
	if err == nil && size > most {
		err = fmt.Errorf("%w: its shape %v needs %d bytes, more than it can hold", errCutShort, a.shape, size)
	}
	return a, err
}

// eachRow calls visit with the elements of a[0], a[1] and so on, in C's order. It reuses their memory.
func (s stored) eachRow(a array, visit func(i int, row []byte) error) error {
	size, _ := a.bytes()
	held := size / int64(a.shape[0])
	if a.fortran {
		held += size
	}
	if err := memory.Check(2 * held); err != nil {
		return err
	}
	_, file, _, err := s.open()
	if err != nil {
		return err
	}
	defer file.Close()
	elements, row := bufio.NewReaderSize(file, 1<<16), make([]byte, size/int64(a.shape[0]))
	var whole []byte
	if a.fortran {
		whole = make([]byte, size)
		if _, err := io.ReadFull(elements, whole); err != nil {
			return damaged(err)
		}
	}
	for i := range a.shape[0] {
		if a.fortran {
			a.gather(row[:0], whole[i*a.size:], 1, a.shape[0]*a.size)
		} else if _, err := io.ReadFull(elements, row); err != nil {
			return damaged(err)
		}
		if err := visit(i, row); err != nil {
			return err
		}
	}
	switch _, err := elements.ReadByte(); { // the end, where a checksum is checked
	case err == nil:
		return fmt.Errorf("it is longer than its shape %v says", a.shape)
	case !errors.Is(err, io.EOF):
		return damaged(err)
	}
	return nil
}

// gather appends, in C's order, the elements along the axes from the given one on, whose stride that is.
func (a array) gather(row, from []byte, axis, stride int) []byte {
	if axis == len(a.shape) {
		return append(row, from[:a.size]...)
	}
	for i := range a.shape[axis] {
		row = a.gather(row, from[i*stride:], axis+1, stride*a.shape[axis])
	}
	return row
}

func damaged(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return errCutShort
	}
	return fmt.Errorf("it is cut short or damaged (%w)", err)
}

func (a array) isText() bool { return a.kind == 'S' || a.kind == 'U' }

// number returns element i of a row.
func (a array) number(row []byte, i int) float64 {
	var bits uint64
	switch element := row[i*a.size:]; a.size {
	case 1:
		bits = uint64(element[0])
	case 2:
		bits = uint64(a.order.Uint16(element))
	case 4:
		bits = uint64(a.order.Uint32(element))
	default:
		bits = a.order.Uint64(element)
	}
	switch unused := 64 - 8*a.size; {
	case a.kind == 'i':
		return float64(int64(bits<<unused) >> unused)
	case a.kind != 'f':
		return float64(bits)
	case a.size == 2:
		return float64(float16.Frombits(uint16(bits)).Float32())
	case a.size == 4:
		return float64(math.Float32frombits(uint32(bits)))
	}
	return math.Float64frombits(bits)
}

// label returns the class that a row names: by its text, by its number, or by the place of its only 1. NaN, and zeros alone, name none.
func (a array) label(row []byte) (string, error) {
	count := len(row) / a.size
	switch {
	case a.kind == 'S' && count == 1:
		return classnames.Escaped(string(bytes.TrimRight(row, "\x00"))), nil
	case a.kind == 'U' && count == 1:
		var text []rune
		for i := 0; i < len(row) && a.order.Uint32(row[i:]) != 0; i += 4 {
			text = append(text, rune(a.order.Uint32(row[i:])))
		}
		return string(text), nil
	case a.isText():
		return "", errors.New("has several labels")
	case count == 1:
		number := a.number(row, 0)
		if math.IsNaN(number) {
			return "", nil
		}
		if number != math.Trunc(number) || math.Abs(number) > 1<<53 {
			return "", fmt.Errorf("has the label %v, which is not a whole number", number)
		}
		return strconv.FormatInt(int64(number), 10), nil
	}
	ones, zeros, place := 0, 0, 0
	for i := range count {
		switch a.number(row, i) {
		case 0:
			zeros++
		case 1:
			ones, place = ones+1, i
		}
	}
	if zeros == count {
		return "", nil
	}
	if ones != 1 || zeros != count-1 {
		return "", fmt.Errorf("has %d labels that %w", count, errNotOneHot)
	}
	return strconv.Itoa(place), nil
}

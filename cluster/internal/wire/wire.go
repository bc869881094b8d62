// Package wire holds the messages between a trainer and its workers. A decoder checks each length against the bytes
// that it was given before it allocates.
package wire

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
)

// Every message starts with the magic, the version and its kind. Numbers are little-endian, and a list starts with
// its length. A worker hands back a chunk of another version.
const magic, version = "ZSAH", 4

// ErrVersion says that a message is in a format that this build does not know.
var ErrVersion = errors.New("another version of zosah wrote it")

type writer []byte

func newWriter(kind byte, size int) writer {
	return append(append(make(writer, 0, size), magic...), version, kind)
}

func (w *writer) int(v int)       { *w = binary.LittleEndian.AppendUint32(*w, uint32(v)) }
func (w *writer) uint64(v uint64) { *w = binary.LittleEndian.AppendUint64(*w, v) }

func (w *writer) bool(v bool) {
	if v {
		*w = append(*w, 1)
	} else {
		*w = append(*w, 0)
	}
}

func (w *writer) string(v string) {
	w.int(len(v))
	*w = append(*w, v...)
}

func (w *writer) ints(values []int) {
	w.int(len(values))
	for _, v := range values {
		w.int(v)
	}
}

func (w *writer) float32s(values []float32) {
	w.int(len(values))
	b := *w
	for _, v := range values {
		b = binary.LittleEndian.AppendUint32(b, math.Float32bits(v))
	}
	*w = b
}

func (w *writer) float64s(values []float64) {
	w.int(len(values))
	for _, v := range values {
		w.uint64(math.Float64bits(v))
	}
}

// A reader undoes a writer. After its first error it returns zeros. It checks each length against the bytes that
// are left, so a message cannot make it allocate more than a small multiple of its own size.
type reader struct {
	data []byte
	err  error
}

func newReader(data []byte, kind byte) *reader {
	r := &reader{data: data}
	switch header := r.take(len(magic) + 2); {
	case string(header[:len(magic)]) != magic:
		r.err = errors.New("it is not a zosah message")
	case header[len(magic)] != version:
		r.err = fmt.Errorf("%w (format %d, not %d)", ErrVersion, header[len(magic)], version)
	case header[len(magic)+1] != kind:
		r.failf("it is of kind %q, not %q", header[len(magic)+1], kind)
	}
	return r
}

func (r *reader) failf(format string, args ...any) {
	if r.err == nil {
		r.err = fmt.Errorf(format, args...)
	}
}

func (r *reader) take(n int) []byte {
	if n > len(r.data) {
		r.failf("it is cut short")
	}
	if r.err != nil {
		return make([]byte, n)
	}
	taken := r.data[:n]
	r.data = r.data[n:]
	return taken
}

// end returns the first error, or one for bytes that nothing has read.
func (r *reader) end() error {
	if len(r.data) > 0 {
		r.failf("%d bytes follow its end", len(r.data))
	}
	return r.err
}

func (r *reader) uint64() uint64 { return binary.LittleEndian.Uint64(r.take(8)) }

func (r *reader) int() int {
	v := binary.LittleEndian.Uint32(r.take(4))
	if v > math.MaxInt32 {
		r.failf("it holds the number %d, which is too large", v)
		return 0
	}
	return int(v)
}

func (r *reader) bool() bool {
	v := r.take(1)[0]
	if v > 1 {
		r.failf("it holds the flag %d", v)
	}
	return v == 1
}

// length reads the length of a list whose entries take at least size bytes.
func (r *reader) length(size int) int {
	n := r.int()
	if n > len(r.data)/size {
		r.failf("it announces %d entries, but only %d bytes follow", n, len(r.data))
		return 0
	}
	return n
}

// atMost reads the length of a list that has a limit of its own, as its entries are larger in memory.
func (r *reader) atMost(limit, size int, entries string) int {
	n := r.length(size)
	if n > limit {
		r.failf("it has %d %s, over the limit of %d", n, entries, limit)
		return 0
	}
	return n
}

func (r *reader) string() string { return string(r.take(r.length(1))) }

func (r *reader) ints() []int {
	values := make([]int, r.length(4))
	for i := range values {
		values[i] = r.int()
	}
	return values
}

func (r *reader) float32s() []float32 {
	values := make([]float32, r.length(4))
	data := r.take(4 * len(values))
	for i := range values {
		values[i] = math.Float32frombits(binary.LittleEndian.Uint32(data[4*i:]))
	}
	return values
}

func (r *reader) float64s() []float64 {
	values := make([]float64, r.length(8))
	for i := range values {
		values[i] = math.Float64frombits(r.uint64())
	}
	return values
}

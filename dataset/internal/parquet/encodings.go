package parquet

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"math"
	"strconv"

	"github.com/parquet-go/parquet-go/encoding/delta"
	"github.com/parquet-go/parquet-go/encoding/plain"
	"github.com/parquet-go/parquet-go/encoding/rle"
	"github.com/parquet-go/parquet-go/format"
)

// Parquet-go decodes the values. It allocates for as many as the encoded data claim, so that claim is first held
// against the page's count.

var errShortPage = damaged("a page has other values than it claims")

// decode returns the values that a page stores.
func (r *chunkReader) decode(encoding format.Encoding, data []byte, count int) (values [][]byte, err error) {
	isInteger := r.kind == format.Int32 || r.kind == format.Int64
	switch {
	case count == 0:
		return nil, nil
	case encoding == format.Plain:
		return decodePlain(r.kind, data, count)
	case encoding == format.PlainDictionary || encoding == format.RLEDictionary: //nolint:staticcheck // older files have it
		return r.lookUp(data, count)
	case encoding == format.RLE && r.kind == format.Boolean:
		runs, _ := cutSized(data)
		return asText(decodeRuns(runs, 1, count))
	case encoding == format.DeltaBinaryPacked && isInteger, encoding == format.DeltaLengthByteArray && r.kind == format.ByteArray:
		return decodeDeltas(r.kind, data, count)
	}
	return nil, fmt.Errorf("its encoding, %v, is unsupported: write it with the plain or the dictionary encoding", encoding)
}

// asText writes numbers in decimal, and NaN as a null.
func asText[T int32 | int64 | float32 | float64](numbers []T, err error) ([][]byte, error) {
	if err != nil {
		return nil, errShortPage
	}
	values := make([][]byte, len(numbers))
	for i, number := range numbers {
		if T(int64(number)) == number {
			values[i] = strconv.AppendInt(nil, int64(number), 10)
		} else if !math.IsNaN(float64(number)) {
			values[i] = strconv.AppendFloat(nil, float64(number), 'f', -1, 64)
		}
	}
	return values, nil
}

func decodePlain(kind format.Type, data []byte, count int) ([][]byte, error) {
	width := map[format.Type]int{format.Boolean: 1, format.Int64: 64, format.Double: 64}[kind]
	if width = cmp.Or(width, 32); count < 0 || count*width > 8*len(data) { // a string has at least its length
		return nil, errShortPage
	}
	var encoding plain.Encoding
	switch numbers := data[:(count*width+7)/8]; kind {
	case format.Boolean: // one packed run
		return asText(decodeRuns(append(binary.AppendUvarint(nil, uint64(len(numbers))<<1|1), numbers...), 1, count))
	case format.Int32:
		return asText(encoding.DecodeInt32(nil, numbers))
	case format.Int64:
		return asText(encoding.DecodeInt64(nil, numbers))
	case format.Float:
		return asText(encoding.DecodeFloat(nil, numbers))
	case format.Double:
		return asText(encoding.DecodeDouble(nil, numbers))
	}
	values := make([][]byte, count) // cut out of the page, where parquet-go would copy every image
	for i := range values {
		if values[i], data = cutSized(data); values[i] == nil {
			return nil, errShortPage
		}
	}
	return values, nil
}

func (r *chunkReader) lookUp(data []byte, count int) ([][]byte, error) {
	if len(data) == 0 || data[0] > 32 {
		return nil, errShortPage
	}
	indices, err := decodeRuns(data[1:], int(data[0]), count)
	values := make([][]byte, len(indices))
	for i, index := range indices {
		if index < 0 || int(index) >= len(r.dictionary) {
			return nil, damaged("a value is not in its dictionary")
		}
		values[i] = r.dictionary[index]
	}
	return values, err
}

// decodeRuns reads runs that either repeat one number, or pack groups of eight. It passes on only as many as count needs.
func decodeRuns(data []byte, width, count int) ([]int32, error) {
	var runs []byte
	for left := count; left > 0; {
		header, n := binary.Uvarint(data)
		packed := header & 1
		length := int(min(header>>1, uint64(left)))
		values, size, needed := length, (width+7)/8, (width+7)/8
		if packed == 1 {
			length = min(length, (left+7)/8)
			values, size, needed = 8*length, width*length, (min(8*length, left)*width+7)/8
		}
		if n <= 0 || needed > len(data)-n {
			return nil, errShortPage
		}
		body := data[n:min(n+size, len(data))]
		if data, left = data[n+len(body):], left-values; length > 0 {
			runs = append(binary.AppendUvarint(runs, uint64(length)<<1|packed), body...)
			runs = append(runs, make([]byte, size-len(body))...) // some writers end the last group early
		}
	}
	numbers, err := (&rle.Encoding{BitWidth: width}).DecodeInt32(nil, runs)
	if err != nil || len(numbers) < count {
		return nil, errShortPage
	}
	return numbers[:count], nil
}

// decodeDeltas reads integers that are stored as differences, or strings whose lengths are.
func decodeDeltas(kind format.Type, data []byte, count int) (values [][]byte, err error) {
	header, claimed := bytes.NewReader(data), uint64(0)
	for range 3 { // values in a block, parts of a block, values in all
		claimed, _ = binary.ReadUvarint(header)
	}
	if claimed != uint64(count) {
		return nil, errShortPage
	}
	defer func() {
		if recover() != nil { // as on a width of more than 64 bits
			values, err = nil, errShortPage
		}
	}()
	switch kind {
	case format.Int32:
		return asText(new(delta.BinaryPackedEncoding).DecodeInt32(nil, data))
	case format.Int64:
		return asText(new(delta.BinaryPackedEncoding).DecodeInt64(nil, data))
	}
	joined, offsets, err := new(delta.LengthByteArrayEncoding).DecodeByteArray([]byte{}, data, nil)
	if err != nil {
		return nil, errShortPage
	}
	for i := range count {
		values = append(values, joined[offsets[i]:offsets[i+1]])
	}
	return values, nil
}

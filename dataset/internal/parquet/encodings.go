package parquet

import (
	"encoding/binary"
	"fmt"
	"strconv"

	"github.com/parquet-go/parquet-go/format"
)

var errShortPage = damaged("a page has fewer values than it claims")

// decode returns the values that a page stores.
func (r *chunkReader) decode(encoding format.Encoding, data []byte, count int) ([][]byte, error) {
	switch {
	case count == 0:
		return nil, nil
	case encoding == format.Plain:
		return decodePlain(r.kind, data, count)
	case encoding == format.PlainDictionary || encoding == format.RLEDictionary: //nolint:staticcheck // older files have it
		return r.lookUp(data, count)
	case encoding == format.RLE && r.kind == format.Boolean:
		runs, _ := cutSized(data)
		numbers, err := decodeRuns(runs, 1, count)
		return asText(numbers), err
	case encoding == format.DeltaBinaryPacked && (r.kind == format.Int32 || r.kind == format.Int64):
		numbers, _, err := decodeDeltas(data, count, r.kind)
		return asText(numbers), err
	case encoding == format.DeltaLengthByteArray && r.kind == format.ByteArray:
		return decodeByLengths(data, count)
	}
	return nil, fmt.Errorf("its encoding, %v, is unsupported: write it with the plain or the dictionary encoding", encoding)
}

func asText(numbers []int) [][]byte {
	values := make([][]byte, len(numbers))
	for i, number := range numbers {
		values[i] = strconv.AppendInt(nil, int64(number), 10)
	}
	return values
}

func decodePlain(kind format.Type, data []byte, count int) ([][]byte, error) {
	width := map[format.Type]int{format.Boolean: 1, format.Int32: 32, format.Int64: 64, format.ByteArray: 32}[kind] // at least
	if count < 0 || count*width > 8*len(data) {
		return nil, errShortPage
	}
	if kind != format.ByteArray {
		numbers := make([]int, count)
		for i := range numbers {
			numbers[i] = wrap(unpack(data, i, width), kind)
		}
		return asText(numbers), nil
	}
	values := make([][]byte, count)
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
		if index >= len(r.dictionary) {
			return nil, damaged("a value is not in its dictionary")
		}
		values[i] = r.dictionary[index]
	}
	return values, err
}

// unpack returns number i of those that are packed in data, lowest bit first.
func unpack(data []byte, i, width int) (number int) {
	for bit := range width {
		at := i*width + bit
		number |= int(data[at/8]>>(at%8)&1) << bit
	}
	return number
}

func wrap(number int, kind format.Type) int {
	if kind == format.Int32 {
		return int(int32(number))
	}
	return number
}

// decodeRuns reads runs that either repeat one number, or pack groups of eight.
func decodeRuns(data []byte, width, count int) ([]int, error) {
	numbers := make([]int, 0, count)
	for len(numbers) < count {
		header, n := binary.Uvarint(data)
		if n <= 0 {
			return nil, errShortPage
		}
		length, packed, size := int(min(header>>1, uint64(count))), header&1 == 1, (width+7)/8
		if packed {
			length, size = 8*length, width*length
		}
		data, length = data[n:], min(length, count-len(numbers))
		if packed && length*width > 8*len(data) || !packed && size > len(data) {
			return nil, errShortPage
		}
		for i := range length {
			if !packed {
				i = 0
			}
			numbers = append(numbers, unpack(data, i, width))
		}
		data = data[min(size, len(data)):]
	}
	return numbers, nil
}

// decodeDeltas reads differences, in blocks that have a least difference and are cut into parts with a width each.
func decodeDeltas(data []byte, count int, kind format.Type) (numbers []int, rest []byte, err error) {
	const maxBlock = 1 << 20
	var header [3]uint64 // values in a block, parts of a block, values in all
	for i := range header {
		n := 0
		if header[i], n = binary.Uvarint(data); n <= 0 {
			return nil, nil, errShortPage
		}
		data = data[n:]
	}
	last, n := binary.Varint(data)
	if n <= 0 || header[0] > maxBlock || header[1] == 0 || header[1] > header[0] || header[2] != uint64(count) {
		return nil, nil, errShortPage
	}
	parts, partLength := int(header[1]), int(header[0]/header[1])
	for numbers, data = append(numbers, wrap(int(last), kind)), data[n:]; len(numbers) < count; {
		least, n := binary.Varint(data)
		if n <= 0 || parts > len(data)-n {
			return nil, nil, errShortPage
		}
		widths := data[n : n+parts]
		data = data[n+parts:]
		for ; len(widths) > 0 && len(numbers) < count; widths = widths[1:] {
			width, length := int(widths[0]), min(partLength, count-len(numbers))
			if width > 64 || length*width > 8*len(data) {
				return nil, nil, errShortPage
			}
			for i := range length {
				last += least + int64(unpack(data, i, width))
				numbers = append(numbers, wrap(int(last), kind))
			}
			data = data[min(partLength*width/8, len(data)):]
		}
	}
	return numbers, data, nil
}

func decodeByLengths(data []byte, count int) ([][]byte, error) {
	lengths, data, err := decodeDeltas(data, count, format.Int32)
	values := make([][]byte, len(lengths))
	for i, length := range lengths {
		if length < 0 || length > len(data) {
			return nil, errShortPage
		}
		values[i], data = data[:length], data[length:]
	}
	return values, err
}

package picture

import (
	"bytes"
	"encoding/binary"
	"maps"
	"slices"
)

// TIFF's tags.
const (
	bitsPerSampleTag = 258
	compressionTag   = 259
	photometricTag   = 262
	fillOrderTag     = 266
	stripOffsetsTag  = 273
	orientationTag   = 274
	samplesTag       = 277
	stripBytesTag    = 279
	planarTag        = 284
	group3OptionsTag = 292
	group4OptionsTag = 293
	predictorTag     = 317
	tileOffsetsTag   = 324
	tileBytesTag     = 325
	extraSamplesTag  = 338
)

const tiffEntryBytes, tiffShort, mostValues = 12, 3, 1 << 22

// integerBytes has the sizes of TIFF's integer types, unsigned and signed.
var integerBytes = map[uint16]int64{1: 1, tiffShort: 2, 4: 4, 6: 1, 8: 2, 9: 4}

// A directory describes the first image of a TIFF file. Exif data has the same form.
type directory struct {
	file  []byte
	order interface {
		binary.ByteOrder
		binary.AppendByteOrder
	}
	// An entry is a tag (2 bytes), a type (2), a count (4), and the values or, if they do not fit, their offset (4).
	entries map[uint16][]byte
	whole   bool // no entry is cut off
	jumbled bool // the tags do not ascend
}

// readDirectory keeps the entries that are whole, and of a repeated tag the first.
func readDirectory(file []byte) directory {
	d := directory{file: file, order: binary.BigEndian, entries: map[uint16][]byte{}}
	if len(file) < 8 {
		return d
	}
	if file[0] == 'I' {
		d.order = binary.LittleEndian
	}
	start := d.order.Uint32(file[4:])
	if start > uint32(len(file)-2) {
		return d
	}
	rest := file[start+2:]
	count := int(d.order.Uint16(file[start:]))
	last := -1
	for d.whole = len(rest) >= count*tiffEntryBytes; count > 0 && len(rest) >= tiffEntryBytes; count-- {
		tag := d.order.Uint16(rest)
		if d.entries[tag] == nil {
			d.entries[tag] = rest[:tiffEntryBytes]
		}
		d.jumbled, last = d.jumbled || int(tag) <= last, int(tag)
		rest = rest[tiffEntryBytes:]
	}
	return d
}

// values returns a tag's integers, or nil.
func (d directory) values(tag uint16) []int64 {
	entry := d.entries[tag]
	if entry == nil {
		return nil
	}
	size := integerBytes[d.order.Uint16(entry[2:])]
	length, stored := size*int64(d.order.Uint32(entry[4:])), entry[8:]
	if length > 4 {
		stored = d.file[min(int64(d.order.Uint32(stored)), int64(len(d.file))):]
	}
	if length == 0 || length > min(int64(len(stored)), size*mostValues) {
		return nil
	}
	values := make([]int64, length/size)
	for i := range values {
		switch size {
		case 1:
			values[i] = int64(stored[i])
		case 2:
			values[i] = int64(d.order.Uint16(stored[2*i:]))
		default:
			values[i] = int64(d.order.Uint32(stored[4*i:]))
		}
	}
	return values
}

// value returns a tag's value if it has just one, and otherwise 0.
func (d directory) value(tag uint16) int64 {
	if entry := d.entries[tag]; entry == nil || d.order.Uint32(entry[4:]) != 1 {
		return 0
	}
	return append(d.values(tag), 0)[0]
}

// rewritten returns a copy of the file with a new directory at its end, in which the tags are in order, and those in
// changes have these 16-bit values.
func (d directory) rewritten(changes map[uint16][]uint16) []byte {
	file, entries := bytes.Clone(d.file), maps.Clone(d.entries)
	for tag, values := range changes {
		var stored []byte
		for _, value := range values {
			stored = d.order.AppendUint16(stored, value)
		}
		if len(stored) > 4 {
			file, stored = append(file, stored...), d.order.AppendUint32(nil, uint32(len(file)))
		}
		entry := d.order.AppendUint32(d.order.AppendUint16(d.order.AppendUint16(nil, tag), tiffShort), uint32(len(values)))
		entries[tag] = slices.Concat(entry, stored, make([]byte, 4-len(stored)))
	}
	d.order.PutUint32(file[4:], uint32(len(file)))
	file = d.order.AppendUint16(file, uint16(len(entries)))
	for _, tag := range slices.Sorted(maps.Keys(entries)) {
		file = append(file, entries[tag]...)
	}
	return file
}

// blocks returns the image's strips or tiles as ranges of the file, in the file's order and without overlap, and
// whether the file ends before they do.
func (d directory) blocks() (ranges [][2]int64, cut bool) {
	offsets, lengths := d.values(tileOffsetsTag), d.values(tileBytesTag)
	if offsets == nil {
		offsets, lengths = d.values(stripOffsetsTag), d.values(stripBytesTag)
	}
	size := int64(len(d.file))
	for i := range min(len(offsets), len(lengths)) {
		ranges = append(ranges, [2]int64{min(offsets[i], size), min(offsets[i]+lengths[i], size)})
		cut = cut || offsets[i]+lengths[i] > size
	}
	slices.SortFunc(ranges, func(a, b [2]int64) int { return slices.Compare(a[:], b[:]) })
	for i := 1; i < len(ranges); i++ {
		end := ranges[i-1][1]
		ranges[i] = [2]int64{max(ranges[i][0], end), max(ranges[i][1], end)}
	}
	return ranges, cut
}

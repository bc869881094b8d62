package picture

import (
	"encoding/binary"
	"io"
	"math/bits"
)

// dcState is what the segments so far say about scans of DC coefficients.
type dcState struct {
	tables   [4][]byte // the number of codes of each of 16 lengths, then the symbols
	interval int       // units between restarts
}

func (d *dcState) update(s segment) error {
	if s.marker == restartInterval && len(s.content) == 2 {
		d.interval = int(binary.BigEndian.Uint16(s.content))
	}
	for rest := s.content; s.marker == huffmanTables && len(rest) > 0; {
		end := 17
		for _, count := range rest[1:min(17, len(rest))] {
			end += int(count)
		}
		if end > len(rest) {
			return errBadScan
		}
		if int(rest[0]) < len(d.tables) { // AC tables start at 16
			d.tables[rest[0]] = rest[1:end]
		}
		rest = rest[end:]
	}
	return nil
}

// separateDC decodes a progressive scan of DC coefficients, and gives each member a scan of its own.
func (f *frame) separateDC(scan segment, members []*component, state *dcState) error {
	approximation := scan.content[len(scan.content)-1]
	refining := approximation>>4 != 0 // by one bit a block
	across, down := ceilDiv(f.width, 8*f.across), ceilDiv(f.height, 8*f.down)
	if len(members) == 1 {
		across, down = ceilDiv(members[0].width, 8), ceilDiv(members[0].height, 8)
	}
	if across*down > 8*len(scan.coded) {
		return io.ErrUnexpectedEOF
	}
	values, last := make([][]int, len(members)), make([]int, len(members))
	for i, c := range members {
		values[i] = make([]int, ceilDiv(c.width, 8)*ceilDiv(c.height, 8))
	}
	in := bitReader{data: scan.coded}
	for unit := 0; unit < across*down && in.err == nil; unit++ {
		if state.interval > 0 && unit > 0 && unit%state.interval == 0 {
			in.restart()
			clear(last)
		}
		for i, c := range members {
			wide, high := c.across, c.down
			if len(members) == 1 {
				wide, high = 1, 1
			}
			for block := range wide * high {
				if refining {
					last[i] = in.read(1)
				} else {
					last[i] += in.difference(state.tables[scan.content[2+2*i]>>4&3])
				}
				// A unit at the edge has blocks outside the image, which a scan of one component leaves out.
				if x, y := unit%across*wide+block%wide, unit/across*high+block/wide; 8*x < c.width && 8*y < c.height {
					values[i][y*ceilDiv(c.width, 8)+x] = last[i]
				}
			}
		}
	}
	for i, c := range members {
		c.appendDC(values[i], approximation, state.interval)
	}
	return in.err
}

// appendDC writes a scan without restarts, with a Huffman table in which the code of each size is that size in 5 bits.
func (c *component) appendDC(values []int, approximation byte, interval int) {
	const codeBits, sizes = 5, 17
	table := make([]byte, 17, 17+sizes)
	table[codeBits] = sizes
	for size := range byte(sizes) {
		table = append(table, size)
	}
	var out bitWriter
	last := 0
	for _, value := range values {
		if approximation>>4 != 0 {
			out.write(value, 1)
			continue
		}
		difference := value - last
		size := bits.Len(uint(max(difference, -difference)))
		if difference < 0 {
			difference--
		}
		out.write(size, codeBits)
		out.write(difference, size)
		last = value
	}
	out.write(-1, (8-out.count)%8)
	for _, s := range []segment{
		{marker: huffmanTables, content: table},
		{marker: restartInterval, content: []byte{0, 0}},
		{marker: startOfScan, content: []byte{1, c.id, 0, 0, 0, approximation}, coded: out.data},
		{marker: restartInterval, content: binary.BigEndian.AppendUint16(nil, uint16(interval))},
	} {
		c.file = s.appendTo(c.file)
	}
}

// A bitReader reads coded data, in which a zero follows each byte 0xff. After an error it gives zeros.
type bitReader struct {
	data    []byte
	current byte
	left    int
	err     error
}

func (r *bitReader) read(count int) (value int) {
	for range count {
		if r.left == 0 {
			if len(r.data) == 0 || r.data[0] == 0xff && (len(r.data) == 1 || r.data[1] != 0) {
				r.err = errBadScan
				return 0
			}
			if r.current, r.left, r.data = r.data[0], 8, r.data[1:]; r.current == 0xff {
				r.data = r.data[1:]
			}
		}
		r.left--
		value = value<<1 | int(r.current>>r.left&1)
	}
	return value
}

// restart moves past the next restart marker.
func (r *bitReader) restart() {
	for r.left = 0; len(r.data) >= 2; r.data = r.data[1:] {
		if r.data[0] == 0xff && r.data[1]&^7 == firstRestart {
			r.data = r.data[2:]
			return
		}
	}
	r.err = errBadScan
}

// difference reads a Huffman code for a size, and then a signed number of that many bits.
func (r *bitReader) difference(table []byte) int {
	const lengths = 16
	rank, symbols := 0, lengths // among the codes of this length; where their symbols start
	for _, count := range table[:min(lengths, len(table))] {
		if rank = rank<<1 | r.read(1); rank < int(count) {
			size := int(table[symbols+rank])
			if size >= lengths {
				break
			}
			value := r.read(size)
			if 2*value < 1<<size {
				value -= 1<<size - 1
			}
			return value
		}
		rank, symbols = rank-int(count), symbols+int(count)
	}
	r.err = errBadScan
	return 0
}

type bitWriter struct {
	data    []byte
	current byte
	count   int
}

// write appends the low bits of value.
func (w *bitWriter) write(value, count int) {
	for bit := count - 1; bit >= 0; bit-- {
		w.current = w.current<<1 | byte(value>>bit&1)
		if w.count++; w.count == 8 {
			if w.data, w.count = append(w.data, w.current), 0; w.current == 0xff {
				w.data = append(w.data, 0)
			}
		}
	}
}

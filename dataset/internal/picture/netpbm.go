package picture

import (
	"bytes"
	"errors"
	"fmt"
	"image"
	"io"
	"strings"
)

const netpbmSpace = " \t\r\n\v\f"

// A netpbm reads PBM (P1, P4), PGM (P2, P5) and PPM (P3, P6). The first of each pair is text.
type netpbm struct {
	rest                   []byte
	width, height, highest int
	channels               int
	text, bitmap           bool
}

func withoutByteOrderMark(data []byte) []byte { return bytes.TrimPrefix(data, []byte("\ufeff")) }

func isNetpbm(data []byte) bool {
	data = withoutByteOrderMark(data)
	return len(data) > 2 && data[0] == 'P' && data[1] >= '1' && data[1] <= '6' && strings.IndexByte(netpbmSpace+"#", data[2]) >= 0
}

func openNetpbm(data []byte) (encoded, error) {
	data = withoutByteOrderMark(data)
	kind := data[1] - '1'
	p := &netpbm{rest: data[2:], highest: 1, channels: []int{1, 1, 3}[kind%3], text: kind < 3, bitmap: kind%3 == 0}
	header := []*int{&p.width, &p.height, &p.highest}
	if p.bitmap {
		header = header[:2]
	}
	for _, field := range header {
		var err error
		if *field, err = p.number(false); err != nil {
			return encoded{}, err
		}
	}
	if p.highest < 1 || p.highest > 0xffff {
		return encoded{}, fmt.Errorf("its highest value is %d, outside 1 to 65535", p.highest)
	}
	return encoded{width: p.width, height: p.height, pixelBytes: 4 + 4*(p.highest/0xffff), turn: upright, decode: p.decode}, nil
}

// number reads the next number, which may be cut to one digit, after any space and comments.
func (p *netpbm) number(oneDigit bool) (int, error) {
	const largest = 100_000_000
	for p.rest = bytes.TrimLeft(p.rest, netpbmSpace); len(p.rest) > 0 && p.rest[0] == '#'; {
		end := bytes.IndexAny(p.rest, "\r\n")
		if end < 0 {
			return 0, io.ErrUnexpectedEOF
		}
		p.rest = bytes.TrimLeft(p.rest[end:], netpbmSpace)
	}
	if len(p.rest) == 0 {
		return 0, io.ErrUnexpectedEOF
	}
	value, digits := 0, 0
	for ; digits < len(p.rest) && p.rest[digits]-'0' <= 9 && value < largest && (!oneDigit || digits == 0); digits++ {
		value = 10*value + int(p.rest[digits]-'0')
	}
	if digits == 0 || value >= largest {
		return 0, fmt.Errorf("it has %.10q where a number should be", p.rest)
	}
	p.rest = p.rest[digits:]
	return value, nil
}

// rowBytes returns the size of a binary row, and the least size of a row of text.
func (p *netpbm) rowBytes() int {
	switch {
	case !p.text && p.bitmap:
		return (p.width + 7) / 8
	case !p.text && p.highest > 0xff:
		return 2 * p.width * p.channels
	}
	return p.width * p.channels
}

// sample returns the value at a place of a row. Text must be read in order.
func (p *netpbm) sample(row, place int) (int, error) {
	if p.text {
		return p.number(p.bitmap)
	}
	data := p.rest[row*p.rowBytes():]
	switch {
	case p.bitmap:
		return int(data[place/8] >> (7 - place%8) & 1), nil
	case p.highest > 0xff:
		return int(data[2*place])<<8 | int(data[2*place+1]), nil
	}
	return int(data[place]), nil
}

func (p *netpbm) decode() (image.Image, error) {
	size := int64(p.rowBytes()) * int64(p.height)
	if int64(len(p.rest)) <= size {
		return nil, io.ErrUnexpectedEOF
	}
	// One space ends the header, but writers on Windows end it with two bytes.
	if bytes.HasPrefix(p.rest, []byte("\r\n")) && int64(len(p.rest)) >= size+2 {
		p.rest = p.rest[1:]
	}
	if strings.IndexByte(netpbmSpace, p.rest[0]) < 0 {
		return nil, errors.New("no space ends its header")
	}
	p.rest = p.rest[1:]
	bounds := image.Rect(0, 0, p.width, p.height)
	if p.highest == 0xffff { // which writers state for any 16-bit array, whatever its range
		full := image.NewRGBA64(bounds)
		return netpbm16{full}, p.fill(full.Pix, 2)
	}
	full := image.NewRGBA(bounds)
	return full, p.fill(full.Pix, 1)
}

// fill writes the pixels as RGBA, with samples of one or two bytes.
func (p *netpbm) fill(pixels []byte, sampleBytes int) error {
	for y := range p.height {
		for place := range p.width * p.channels {
			value, err := p.sample(y, place)
			if err != nil {
				return err
			}
			if value > p.highest {
				return fmt.Errorf("it has the value %d, above its highest, %d", value, p.highest)
			}
			if p.bitmap { // 1 is ink
				value = 1 - value
			}
			pixel := pixels[4*sampleBytes*(y*p.width+place/p.channels):]
			for c := place % p.channels; c < 3; c++ { // grey fills all three
				if sampleBytes == 2 {
					pixel[2*c], pixel[2*c+1] = byte(value>>8), byte(value)
				} else {
					pixel[c] = byte((value*255 + p.highest/2) / p.highest)
				}
			}
			pixel[3*sampleBytes], pixel[4*sampleBytes-1] = 0xff, 0xff
		}
	}
	return nil
}

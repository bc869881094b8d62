package picture

import (
	"bytes"
	"encoding/binary"
	"errors"
	"image"
	"image/jpeg"
	"slices"
)

// In a scan of one component, a restart interval counts that component's blocks. Go's decoder counts units of all
// components there too, and so fails on a subsampled image. It is right for a grey one: so we cut the file into one
// grey JPEG for each component. Only scans of several components need rewriting, and those hold only DC coefficients.

const frameHeaderBytes = 6

var errBadScan = errors.New("a scan of the JPEG is invalid")

// A frame is the header of a JPEG's image.
type frame struct {
	marker        byte
	width, height int
	components    []component
	across, down  int // the most blocks that a component has in a unit
}

type component struct {
	id, quantization byte
	across, down     int // blocks in a unit
	width, height    int
	file             []byte // the grey JPEG
}

func ceilDiv(a, b int) int { return (a + b - 1) / b }

// parseFrame reads a header that Go's decoder has accepted.
func parseFrame(s segment) *frame {
	f := &frame{marker: s.marker, across: 1, down: 1}
	f.height, f.width = int(binary.BigEndian.Uint16(s.content[1:])), int(binary.BigEndian.Uint16(s.content[3:]))
	for rest := s.content[frameHeaderBytes:]; len(rest) >= 3; rest = rest[3:] {
		c := component{id: rest[0], across: int(rest[1] >> 4), down: int(rest[1] & 15), quantization: rest[2]}
		f.components, f.across, f.down = append(f.components, c), max(f.across, c.across), max(f.down, c.down)
	}
	for i := range f.components {
		c := &f.components[i]
		c.width, c.height = ceilDiv(f.width*c.across, f.across), ceilDiv(f.height*c.down, f.down)
	}
	return f
}

// miscountsRestarts tells whether Go's decoder would.
func (f *frame) miscountsRestarts(segments []segment) bool {
	return len(f.components) > 1 && f.across*f.down > 1 &&
		slices.ContainsFunc(segments, func(s segment) bool { return s.marker == restartInterval && string(s.content) != "\x00\x00" }) &&
		slices.ContainsFunc(segments, func(s segment) bool { return s.marker == startOfScan && bytes.HasPrefix(s.content, []byte{1}) })
}

func (f *frame) decodeByComponent(segments []segment, upsample upsampler) (image.Image, error) {
	if len(f.components) != 3 {
		return nil, unsupported("a subsampled CMYK JPEG with restart markers in several scans")
	}
	if err := f.separate(segments); err != nil {
		return nil, err
	}
	full := &image.YCbCr{YStride: f.width, CStride: f.width, Rect: image.Rect(0, 0, f.width, f.height)}
	for i, samples := range []*[]byte{&full.Y, &full.Cb, &full.Cr} {
		c := f.components[i]
		decoded, err := jpeg.Decode(bytes.NewReader(slices.Concat([]byte{0xff, startOfImage}, c.file, []byte{0xff, endOfImage})))
		if err != nil {
			return nil, err
		}
		grey, ok := decoded.(*image.Gray)
		if !ok {
			return nil, errBadScan
		}
		*samples = upsample(plane{grey.Pix, grey.Stride, f.across / c.across, f.down / c.down}, f.width, f.height)
	}
	return full, nil
}

// separate writes the components' files.
func (f *frame) separate(segments []segment) error {
	const quantizationTables = 0xdb
	for i := range f.components {
		c := &f.components[i]
		header := []byte{8, byte(c.height >> 8), byte(c.height), byte(c.width >> 8), byte(c.width), 1, c.id, 0x11, c.quantization}
		c.file = segment{marker: f.marker, content: header}.appendTo(nil)
	}
	var state dcState
	for _, s := range segments {
		switch s.marker {
		case huffmanTables, quantizationTables, restartInterval:
			if err := state.update(s); err != nil {
				return err
			}
			for i := range f.components {
				f.components[i].file = s.appendTo(f.components[i].file)
			}
		case startOfScan:
			if err := f.separateScan(s, &state); err != nil {
				return err
			}
		}
	}
	return nil
}

func (f *frame) separateScan(scan segment, state *dcState) error {
	if len(scan.content) < 6 || len(scan.content) != 4+2*int(scan.content[0]) || int(scan.content[0]) > len(f.components) {
		return errBadScan
	}
	var members []*component
	for i := range int(scan.content[0]) {
		at := slices.IndexFunc(f.components, func(c component) bool { return c.id == scan.content[1+2*i] })
		if at < 0 {
			return errBadScan
		}
		members = append(members, &f.components[at])
	}
	switch firstCoefficient := scan.content[len(scan.content)-3]; {
	case f.marker == progressiveFrame && firstCoefficient == 0:
		return f.separateDC(scan, members, state)
	case len(members) > 1:
		return unsupported("a JPEG with restart markers, and scans of one and of two components")
	}
	members[0].file = scan.appendTo(members[0].file)
	return nil
}

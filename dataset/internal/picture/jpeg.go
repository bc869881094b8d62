package picture

import (
	"bytes"
	"encoding/binary"
	"image"
	"image/jpeg"
	"io"
	"slices"
	"sync"
)

// JPEG's markers.
const (
	baselineFrame    = 0xc0
	progressiveFrame = 0xc2
	huffmanTables    = 0xc4
	lastFrame        = 0xcf
	firstRestart     = 0xd0
	startOfImage     = 0xd8
	endOfImage       = 0xd9
	startOfScan      = 0xda
	restartInterval  = 0xdd
	exifMarker       = 0xe1
)

// A segment is a marker with its content. A scan's is followed by its coded data.
type segment struct {
	marker         byte
	content, coded []byte
}

func (s segment) appendTo(file []byte) []byte {
	file = binary.BigEndian.AppendUint16(append(file, 0xff, s.marker), uint16(len(s.content)+2))
	return append(append(file, s.content...), s.coded...)
}

// nextMarker returns where the next marker that ends coded data starts, after any fill bytes, or else len(data).
func nextMarker(data []byte) int {
	for at := 0; ; at++ {
		found := bytes.IndexByte(data[at:], 0xff)
		if at += found; found < 0 || at+1 == len(data) {
			return len(data)
		}
		if code := data[at+1]; code != 0 && code != 0xff && (code < firstRestart || code > startOfImage) {
			return at
		}
	}
}

// splitJPEG returns a file's segments up to the first that is cut, and whether the image's end was reached.
func splitJPEG(data []byte) (segments []segment, whole bool) {
	const maxSegments = 1 << 14
	for len(segments) < maxSegments {
		if data = data[nextMarker(data):]; len(data) < 4 || data[1] == endOfImage {
			return segments, len(data) >= 2 && data[1] == endOfImage
		}
		end := 2 + int(binary.BigEndian.Uint16(data[2:]))
		if end < 4 || end > len(data) {
			break
		}
		s := segment{marker: data[1], content: data[4:end]}
		if data = data[end:]; s.marker == startOfScan {
			s.coded = data[:nextMarker(data)]
			data = data[len(s.coded):]
		}
		segments = append(segments, s)
	}
	return segments, false
}

// usualHuffmanTables are those of the standard's annex K, which Motion JPEG's frames leave out.
var usualHuffmanTables = sync.OnceValue(func() segment {
	var file bytes.Buffer
	_ = jpeg.Encode(&file, image.NewRGBA(image.Rect(0, 0, 1, 1)), nil) // a buffer takes everything
	segments, _ := splitJPEG(file.Bytes())
	return segments[slices.IndexFunc(segments, func(s segment) bool { return s.marker == huffmanTables })]
})

func openJPEG(data []byte) (encoded, error) { return openJPEGWith(data, likeLibjpeg) }

func openJPEGWith(data []byte, upsample upsampler) (encoded, error) {
	segments, whole := splitJPEG(data)
	var frame segment
	turn, hasExif, hasTables := upright, false, false
	for _, s := range segments {
		switch {
		case s.marker == huffmanTables:
			hasTables = true
		case s.marker >= baselineFrame && s.marker <= lastFrame && frame.marker == 0:
			frame = s
		case s.marker == exifMarker && !hasExif && bytes.HasPrefix(s.content, []byte(exifPrefix)):
			turn, hasExif = exifOrientation(s.content), true
		}
	}
	if err := checkFrame(frame); err != nil {
		return encoded{}, err
	}
	if whole && !hasTables {
		tables := usualHuffmanTables()
		segments, data = slices.Insert(segments, 0, tables), slices.Concat(data[:2], tables.appendTo(nil), data[2:])
	}
	e, err := openWith(data, jpeg.DecodeConfig, func(r io.Reader) (image.Image, error) {
		full, err := jpeg.Decode(r)
		if colour, ok := full.(*image.YCbCr); ok {
			upsampleChroma(colour, upsample)
		}
		return full, err
	})
	if err != nil || len(frame.content) < frameHeaderBytes {
		return e, err
	}
	components := int(frame.content[frameHeaderBytes-1])
	if e.turn, e.pixelBytes = turn, 2*components; frame.marker == progressiveFrame {
		e.pixelBytes += 4 * components // its coefficients
	}
	if f := parseFrame(frame); whole && f.miscountsRestarts(segments) {
		e.decode = func() (image.Image, error) { return f.decodeByComponent(segments, upsample) }
	}
	return e, nil
}

// checkFrame names the kinds of JPEG that the decoder lacks.
func checkFrame(frame segment) error {
	switch kind := frame.marker - baselineFrame; {
	case len(frame.content) < frameHeaderBytes && kind < 8:
	case frame.marker == 0:
	case kind >= 8:
		return unsupported("a JPEG with arithmetic coding")
	case kind >= 3:
		return unsupported("a lossless or hierarchical JPEG")
	case frame.content[0] == 12:
		return unsupported("a JPEG with 12 bits a sample")
	case binary.BigEndian.Uint16(frame.content[1:]) == 0:
		return unsupported("a JPEG that gives its height after its pixels")
	}
	return nil
}

package main

// Offsets of the fields of kernel.Plane, which a test there holds fixed.
const (
	planeOrigin = 8 * iota
	planePixel
	planeRowSkip
	planeBlockSkip
	planeSegments
	planeSize
	planeBlocks
	planeShort
)

// A loop body handles a segment of a row: a long one, or a short one where long ones do not fill the row.
const longSegment, shortSegment = 8, 4

// A stream is a cursor in a plane.
type stream struct {
	plane, cursor integer
	// advance is the distance from one pixel to the next. It is zero where the body moves the cursor itself.
	advance int
}

func openStream(m machine, name string) stream {
	plane := m.argument(name)
	return stream{plane, m.field(plane.at(planeOrigin)), pixelBytes}
}

// at is the address of a vector, in bytes from the start of the segment.
func (s stream) at(offset int) address { return s.cursor.at(offset) }

// A strided stream has a pixel distance that is only known at run time.
type strided struct {
	stream
	pixel integer
}

func openStrided(m machine, name string) strided {
	s := openStream(m, name)
	s.advance = 0
	return strided{s, m.field(s.plane.at(planePixel))}
}

func (s strided) nextPixel(m machine) { m.addInteger(s.cursor, s.pixel) }

// walk emits the loops over blocks, rows and segments of planes that are shaped like the first.
func walk(m machine, streams []stream, segment func(pixels int), afterBlock func()) {
	m.choose(m.field(streams[0].plane.at(planeShort)),
		func() { walkSegments(m, streams, shortSegment, segment, afterBlock) },
		func() { walkSegments(m, streams, longSegment, segment, afterBlock) })
}

func walkSegments(m machine, streams []stream, pixels int, segment func(pixels int), afterBlock func()) {
	shape := streams[0].plane
	skip := func(field int) {
		for _, s := range streams {
			m.addField(s.cursor, s.plane.at(field))
		}
	}
	m.repeat(m.field(shape.at(planeBlocks)), func() {
		m.repeat(m.field(shape.at(planeSize)), func() {
			m.repeat(m.field(shape.at(planeSegments)), func() {
				segment(pixels)
				for _, s := range streams {
					if s.advance != 0 {
						m.addConstant(s.cursor, pixels*s.advance)
					}
				}
			})
			skip(planeRowSkip)
		})
		skip(planeBlockSkip)
		if afterBlock != nil {
			afterBlock()
		}
	})
}

// eachVector calls body for each vector of a segment, with its running number, its part and its offset.
func eachVector(m machine, pixels int, body func(i, part, offset int), afterPixel func()) {
	for pixel := range pixels {
		for part := range m.parts() {
			body(pixel*m.parts()+part, part, pixel*pixelBytes+part*partBytes(m))
		}
		if afterPixel != nil {
			afterPixel()
		}
	}
}

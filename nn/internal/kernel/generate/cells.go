package main

import "slices"

// The kernels that pool a plane, or lay one of its cells out for a tile. Package kernel documents what each computes.

// maxPoolKernel reads two rows at a time. For a change it also reads the base pass's input and output.
func maxPoolKernel(change bool) kernel {
	name, planes := "maxPool", []string{"dst", "top", "bottom"}
	if change {
		name, planes = "maxPoolChange", append(planes, "baseTop", "baseBottom", "pooled")
	}
	return kernel{name, typed("*Plane", planes...), nil, func(m machine) {
		v := allVectors(m)
		most, x := v.take(), v.take()
		var streams []stream
		for _, plane := range planes {
			s := openStream(m, plane)
			if plane != "dst" && plane != "pooled" {
				s.advance *= 2
			}
			streams = append(streams, s)
		}
		walk(m, streams, func(pixels int) {
			eachVector(m, pixels, func(_, _, offset int) {
				for corner := range 4 {
					row, wide := corner/2, offset+(offset/pixelBytes+corner%2)*pixelBytes
					if change {
						m.load(x, streams[3+row].at(wide))
						m.sub(x, x, streams[5].at(offset))
						m.add(x, x, streams[1+row].at(wide))
					} else {
						m.load(x, streams[1+row].at(wide))
					}
					if corner == 0 {
						m.move(most, x)
					} else {
						m.max(most, most, x)
					}
				}
				m.store(streams[0].at(offset), most)
			}, nil)
		}, nil)
	}}
}

func cellParams(more ...[]param) []param {
	return slices.Concat(typed("*float32", "dst", "src"), typed("int", "side", "rowSkip"), slices.Concat(more...))
}

// walkCell emits the loops over a square of pixels.
func walkCell(m machine, pixel func(src integer)) {
	src, rowSkip := m.argument("src"), m.argument("rowSkip")
	m.repeat(m.argument("side"), func() {
		m.repeat(m.argument("side"), func() {
			pixel(src)
			m.addConstant(src, pixelBytes)
		})
		m.addInteger(src, rowSkip)
	})
}

func storePixel(m machine, to address, parts []vector) {
	for part, x := range parts {
		m.store(to.base.at(to.offset+part*partBytes(m)), x)
	}
}

func sumCellKernel() kernel {
	return kernel{"sumCell", cellParams(), nil, func(m machine) {
		sums := allVectors(m).takeMany(m.parts())
		zeroAll(m, sums)
		walkCell(m, func(src integer) {
			for part, sum := range sums {
				m.add(sum, sum, src.at(part*partBytes(m)))
			}
		})
		storePixel(m, m.argument("dst").at(0), sums)
	}}
}

func gatherCellKernel() kernel {
	return kernel{"gatherCell", cellParams(typed("float32", "shift")), nil, func(m machine) {
		v := allVectors(m)
		shift, xs, dst := v.take(), v.takeMany(m.parts()), m.argument("dst")
		m.broadcastArgument(shift, "shift")
		walkCell(m, func(src integer) {
			for part, x := range xs {
				m.add(x, shift, src.at(part*partBytes(m)))
			}
			storePixel(m, dst.at(0), xs)
			m.addConstant(dst, tileRows*pixelBytes)
		})
	}}
}

// transposeCellKernel turns 16 channels of 16 images into 16 images of 16 channels, four images at a time.
func transposeCellKernel() kernel {
	params := cellParams(typed("int", "channelStride", "imageStride"), typed("*float32", "scaleAndShift"))
	return kernel{"transposeCell", params, nil, func(m machine) {
		const quad = 4
		v := allVectors(m)
		rows, halves, scale := v.takeMany(quad*m.parts()), v.takeMany(quad), v.takeMany(m.parts())
		dst, affine := m.argument("dst"), m.argument("scaleAndShift")
		channelStride, imageStride := m.argument("channelStride"), m.argument("imageStride")
		loadPixel(m, scale, affine.at(0))
		in, out, partLanes := m.copyOf(dst), m.copyOf(dst), blockLanes/m.parts()
		walkCell(m, func(src integer) {
			m.assign(out, dst)
			for image := 0; image < blockLanes; image += quad {
				m.assign(in, src)
				for channel := range blockLanes {
					m.loadQuad(rows[channel/partLanes*quad+channel%quad], channel%partLanes/quad, in.at(4*image))
					m.addInteger(in, channelStride)
				}
				for r := range slices.Chunk(rows, quad) {
					m.interleave(halves[0], halves[1], r[0], r[2])
					m.interleave(halves[2], halves[3], r[1], r[3])
					m.interleave(r[0], r[1], halves[0], halves[2])
					m.interleave(r[2], r[3], halves[1], halves[3])
				}
				for i := range quad {
					for part := range m.parts() {
						m.horner(rows[part*quad+i], scale[part], affine.at(pixelBytes+part*partBytes(m)))
						m.store(out.at(part*partBytes(m)), rows[part*quad+i])
					}
					m.addInteger(out, imageStride)
				}
			}
			m.addConstant(dst, pixelBytes)
		})
	}}
}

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
func walkCell(m machine, srcs []integer, pixel func(srcs []integer)) {
	rowSkip := m.argument("rowSkip")
	m.repeat(m.argument("side"), func() {
		m.repeat(m.argument("side"), func() {
			pixel(srcs)
			advanceAll(m, pixelBytes, srcs...)
		})
		for _, src := range srcs {
			m.addInteger(src, rowSkip)
		}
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
		walkCell(m, []integer{m.argument("src")}, func(srcs []integer) {
			for part, sum := range sums {
				m.add(sum, sum, srcs[0].at(part*partBytes(m)))
			}
		})
		storePixel(m, m.argument("dst").at(0), sums)
	}}
}

func sumCellProductsKernel() kernel {
	return kernel{"sumCellProducts", cellParams(typed("*float32", "other")), nil, func(m machine) {
		v := allVectors(m)
		x, sums := v.take(), v.takeMany(m.parts())
		zeroAll(m, sums)
		walkCell(m, []integer{m.argument("src"), m.argument("other")}, func(srcs []integer) {
			for part, sum := range sums {
				m.load(x, srcs[0].at(part*partBytes(m)))
				m.mulAdd(sum, x, srcs[1].at(part*partBytes(m)))
			}
		})
		storePixel(m, m.argument("dst").at(0), sums)
	}}
}

package main

import (
	"fmt"
	"slices"
)

// The kernels that read and write whole planes. Package kernel documents what each computes.

var momentResults = typed("float32", "sum", "squares", "cross")

// moments are the three sums of BatchNorm, in several sets so that no addition waits for the one before.
type moments [][]vector

func newMoments(m machine, v *vectors, sets int) moments {
	sums := make(moments, sets)
	for i := range sums {
		sums[i] = v.takeMany(len(momentResults))
		zeroAll(m, sums[i])
	}
	return sums
}

func (s moments) add(m machine, i int, d vector, z address) {
	set := s[i%len(s)]
	m.add(set[0], set[0], d)
	m.mulAdd(set[1], d, d)
	m.mulAdd(set[2], d, z)
}

func (s moments) finish(m machine, spare vector) {
	for i, result := range momentResults {
		for _, set := range s[1:] {
			m.add(s[0][i], s[0][i], set[i])
		}
		m.returnSum(result.name, s[0][i], spare)
	}
}

func momentsKernel() kernel {
	return kernel{"moments", typed("*Plane", "d", "z"), momentResults, func(m machine) {
		v := allVectors(m)
		x := v.take()
		sums := newMoments(m, v, 4)
		d, z := openStream(m, "d"), openStream(m, "z")
		walk(m, []stream{d, z}, func(pixels int) {
			eachVector(m, pixels, func(i, _, offset int) {
				m.load(x, d.at(offset))
				sums.add(m, i, x, z.at(offset))
			}, nil)
		}, nil)
		sums.finish(m, x)
	}}
}

func scaleKernel() kernel {
	params := slices.Concat(typed("*Plane", "dst", "src"), typed("int", "add"), typed("float32", "factor"))
	return kernel{"scale", params, nil, func(m machine) {
		v := allVectors(m)
		x, factor := v.take(), v.take()
		m.broadcastArgument(factor, "factor")
		dst, src := openStream(m, "dst"), openStrided(m, "src")
		pass := func(start func(offset int)) func() {
			return func() {
				walk(m, []stream{dst, src.stream}, func(pixels int) {
					eachVector(m, pixels, func(_, part, offset int) {
						start(offset)
						m.mulAdd(x, factor, src.at(part*partBytes(m)))
						m.store(dst.at(offset), x)
					}, func() { src.nextPixel(m) })
				}, nil)
			}
		}
		m.choose(m.argument("add"), pass(func(offset int) { m.load(x, dst.at(offset)) }), pass(func(int) { m.zero(x) }))
	}}
}

// spreadKernel is the convolution of one plane into one plane. Each input that it loads serves up to three outputs.
// The narrow form is for rows of one segment, whose first and last inputs are the zero border.
func spreadKernel(stride int, narrow bool) kernel {
	name := fmt.Sprint("spread", stride)
	border := 1
	if narrow {
		name, border = name+"Narrow", 0
	}
	params := slices.Concat(typed("*Plane", "dst", "src", "z"), typed("*float32", "filter"), typed("int", "up", "down", "add"))
	return kernel{name, params, momentResults, func(m machine) {
		v := allVectors(m)
		x := v.take()
		sums := newMoments(m, v, m.registers()/15)
		outputs, weights := v.takeMany(longSegment), v.takeMany(3)
		dst, z, middle := openStream(m, "dst"), openStream(m, "z"), openStream(m, "src")
		middle.advance *= stride
		rowAt := func(distance string) stream {
			row := stream{middle.plane, m.argument(distance), middle.advance}
			m.addInteger(row.cursor, middle.cursor)
			return row
		}
		rows := []stream{rowAt("up"), middle, rowAt("down")}
		filter, add := m.argument("filter"), m.argument("add")
		walk(m, append([]stream{dst, z}, rows...), func(pixels int) {
			outputs := outputs[:pixels]
			for part := range m.parts() {
				at := func(s stream, pixel int) address { return s.at(pixel*pixelBytes + part*partBytes(m)) }
				m.choose(add, func() {
					for pixel, output := range outputs {
						m.load(output, at(dst, pixel))
					}
				}, func() { zeroAll(m, outputs) })
				for r, row := range rows {
					for column, weight := range weights {
						m.broadcast(weight, filter.at(4*(3*r+column)))
					}
					for input := -border; input <= (pixels-1)*stride+border; input++ {
						m.load(x, at(row, input))
						for pixel, output := range outputs {
							if column := input - pixel*stride + 1; column >= 0 && column < 3 {
								m.mulAdd(output, weights[column], x)
							}
						}
					}
				}
				for pixel, output := range outputs {
					m.store(at(dst, pixel), output)
					sums.add(m, pixel, output, at(z, pixel))
				}
			}
		}, nil)
		sums.finish(m, x)
	}}
}

// shortcutStream opens the argument "shortcut" if the kernel has one, and returns all the streams to walk.
func shortcutStream(m machine, present bool, streams ...stream) (shortcut strided, all []stream, afterPixel func()) {
	if !present {
		return strided{}, streams, nil
	}
	shortcut = openStrided(m, "shortcut")
	return shortcut, append(streams, shortcut.stream), func() { shortcut.nextPixel(m) }
}

func withShortcut(name string, params []param, present bool) (string, []param) {
	if present {
		return name + "Shortcut", slices.Concat(typed("*Plane", "shortcut"), params)
	}
	return name, params
}

// activateKernel carries a difference through BatchNorm and ReLU, and stores it or sums each block's pixels.
// A plain one works out the gap from z, and has no shortcut.
func activateKernel(pool, hasShortcut, plain bool) kernel {
	name, target := "activate", typed("*Plane", "dst")
	if pool {
		name, target = "pool", typed("*float32", "dst")
	}
	gapParams := typed("*Plane", "gap")
	if plain {
		name, gapParams = name+"Plain", typed("float32", "gapScale", "gapShift")
	}
	params := slices.Concat(target, typed("*Plane", "d", "z"), gapParams, typed("float32", "dScale", "zScale", "shift"))
	name, params = withShortcut(name, params, hasShortcut)
	return kernel{name, params, nil, func(m machine) {
		v := allVectors(m)
		x, margin, zero, dScale, zScale, shift := v.take(), v.take(), v.take(), v.take(), v.take(), v.take()
		m.zero(zero)
		m.broadcastArgument(dScale, "dScale")
		m.broadcastArgument(zScale, "zScale")
		m.broadcastArgument(shift, "shift")
		d, z := openStream(m, "d"), openStream(m, "z")
		shortcut, streams, afterPixel := shortcutStream(m, hasShortcut, d, z)
		var loadGap func(offset int)
		if plain {
			gapScale, gapShift := v.take(), v.take()
			m.broadcastArgument(gapScale, "gapScale")
			m.broadcastArgument(gapShift, "gapShift")
			loadGap = func(int) {
				m.move(margin, x)
				m.horner(margin, gapScale, gapShift)
			}
		} else {
			gap := openStream(m, "gap")
			streams, loadGap = append(streams, gap), func(offset int) { m.load(margin, gap.at(offset)) }
		}
		compute := func(part, offset int) {
			m.load(x, z.at(offset))
			loadGap(offset)
			m.horner(x, zScale, shift)
			m.mulAdd(x, dScale, d.at(offset))
			if hasShortcut {
				m.add(x, x, shortcut.at(part*partBytes(m)))
			}
			m.max(x, margin, x)
			m.atLeast(margin, margin, zero)
			m.sub(x, x, margin)
		}
		if !pool {
			dst := openStream(m, "dst")
			walk(m, append(streams, dst), func(pixels int) {
				eachVector(m, pixels, func(_, part, offset int) {
					compute(part, offset)
					m.store(dst.at(offset), x)
				}, afterPixel)
			}, nil)
			return
		}
		dst, sums := m.argument("dst"), v.takeMany(4)
		zeroAll(m, sums)
		walk(m, streams, func(pixels int) {
			eachVector(m, pixels, func(i, part, offset int) {
				compute(part, offset)
				m.add(sums[i%len(sums)], sums[i%len(sums)], x)
			}, afterPixel)
		}, func() {
			for i := m.parts(); i < len(sums); i++ {
				m.add(sums[i%m.parts()], sums[i%m.parts()], sums[i])
			}
			for part := range m.parts() {
				m.store(dst.at(part*partBytes(m)), sums[part])
			}
			zeroAll(m, sums)
			m.addConstant(dst, pixelBytes)
		})
	}}
}

// normalizeKernel is the base pass's BatchNorm and ReLU, which keeps what activateKernel reads.
func normalizeKernel(hasShortcut bool) kernel {
	params := slices.Concat(typed("*Plane", "a", "z", "gap"), typed("*float32", "gapShift"),
		typed("float32", "zScale", "zShift", "gapScale"))
	name, params := withShortcut("normalize", params, hasShortcut)
	return kernel{name, params, nil, func(m machine) {
		v := allVectors(m)
		x, zero, zScale, zShift, gapScale := v.take(), v.take(), v.take(), v.take(), v.take()
		m.zero(zero)
		m.broadcastArgument(zScale, "zScale")
		m.broadcastArgument(zShift, "zShift")
		m.broadcastArgument(gapScale, "gapScale")
		gapShift, lanes := v.takeMany(m.parts()), m.argument("gapShift")
		for part, shift := range gapShift {
			m.load(shift, lanes.at(part*partBytes(m)))
		}
		a, z, gap := openStream(m, "a"), openStream(m, "z"), openStream(m, "gap")
		shortcut, streams, afterPixel := shortcutStream(m, hasShortcut, a, z, gap)
		walk(m, streams, func(pixels int) {
			eachVector(m, pixels, func(_, part, offset int) {
				m.load(x, a.at(offset))
				m.horner(x, zScale, zShift)
				m.store(z.at(offset), x)
				m.horner(x, gapScale, gapShift[part])
				if hasShortcut {
					m.sub(x, x, shortcut.at(part*partBytes(m)))
				}
				m.store(gap.at(offset), x)
				m.sub(x, zero, x)
				m.max(x, zero, x)
				m.store(a.at(offset), x)
			}, afterPixel)
		}, nil)
	}}
}

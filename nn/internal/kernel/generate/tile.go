package main

import "slices"

// The kernels of a tile of queries, whose lanes are channels. Package kernel documents what each computes.

const (
	tileRows   = blockLanes // directions in a tile
	passRows   = 4          // of them that pass over the pixels together
	imageQuad  = 4          // divides the padded images
	sheetAhead = 64 * pixelBytes
	// chunkAhead is the most that one call reads of a sheet.
	chunkAhead = 128 * pixelBytes
)

// Offsets of the fields of kernel.Lines.
const (
	lineSlope = tileRows * pixelBytes * iota
	lineShift
	lineAdded
	lineGain
	lineDoubt
)

// Offsets of the fields of kernel.Norms.
const (
	normSign = pixelBytes * iota
	normMean
	normPerVariance
	normOffset
	normShift
	normAdded
	normGain
	normLeastRise
)

func crossKernel() kernel {
	return kernel{"cross", slices.Concat(typed("*float32", "dst", "sheet", "directions"), typed("int", "windows")), nil, func(m machine) {
		dst := m.argument("dst")
		for _, p := range productPasses(m) {
			zeroAll(m, slices.Concat(p.sums...))
			sheet, directions := m.argument("sheet"), m.argument("directions")
			m.repeat(m.argument("windows"), func() {
				for offset := 0; offset < windowPixels*pixelBytes; offset += pixelBytes {
					addOuter(m, floatProduct{m}, p, directions.at(offset), sheet.at(offset))
					if p.first {
						m.prefetch(sheet.at(offset + chunkAhead))
					}
					if p.last {
						m.prefetch(directions.at(offset + chunkAhead))
					}
				}
				advanceAll(m, windowPixels*pixelBytes, sheet, directions)
			})
			for i, sum := range slices.Concat(p.sums...) {
				place := dst.at(p.firstRow*pixelBytes + i*partBytes(m))
				m.add(sum, sum, place)
				m.store(place, sum)
			}
		}
	}}
}

func linesKernel() kernel {
	params := slices.Concat(typed("*float32", "lines", "crosses", "norms", "powers"), typed("int", "rows", "squared"), typed("float32", "perCount", "perSpan"))
	return kernel{"lines", params, nil, func(m machine) {
		v := allVectors(m)
		slope, mean, variance, growth, ratio, x, y := v.take(), v.take(), v.take(), v.take(), v.take(), v.take(), v.take()
		one, perCount, perSpan := v.take(), v.take(), v.take()
		m.broadcastConstant(one, 1)
		m.broadcastArgument(perCount, "perCount")
		m.broadcastArgument(perSpan, "perSpan")
		lines, crosses, norms, powers, squared := m.argument("lines"), m.argument("crosses"), m.argument("norms"), m.argument("powers"), m.argument("squared")
		m.repeat(m.argument("rows"), func() {
			m.broadcast(mean, powers.at(0))
			m.broadcast(variance, powers.at(pixelBytes))
			eachPart(m, []integer{lines, crosses, norms}, func() {
				m.load(slope, lines.at(lineSlope))
				m.mul(slope, slope, norms.at(normSign))
				m.store(lines.at(lineSlope), slope)

				m.mul(growth, perCount, crosses.at(0))
				m.load(x, norms.at(normMean))
				m.mulSub(growth, x, mean)
				m.add(growth, growth, growth)
				m.mulAdd(growth, slope, variance)
				m.mul(growth, growth, slope)
				m.mul(growth, growth, norms.at(normPerVariance))
				m.add(ratio, growth, one)
				m.sqrt(ratio, ratio)

				m.add(x, ratio, one)
				m.div(x, growth, x)
				m.mul(x, x, norms.at(normOffset))
				m.mulSub(x, slope, mean)
				m.add(x, x, norms.at(normShift))
				m.store(lines.at(lineShift), x)
				m.mul(x, ratio, norms.at(normAdded))
				m.store(lines.at(lineAdded), x)

				m.div(y, one, ratio)
				m.mul(x, y, norms.at(normGain))
				m.choose(squared, func() { m.mul(x, x, y) }, func() {})
				m.store(lines.at(lineGain), x)

				m.add(y, y, ratio)
				m.mul(y, y, perSpan)
				m.mul(slope, slope, slope)
				m.mul(slope, slope, variance)
				m.load(x, norms.at(normLeastRise))
				m.div(x, x, slope)
				m.max(x, x, y)
				m.store(lines.at(lineDoubt), x)
			})
			advanceAll(m, pixelBytes, lines, crosses)
			m.addConstant(powers, 4)
		})
	}}
}

// rectifyKernel passes over the same pixels for every four rows and every part, with their lines in registers.
func rectifyKernel(shortcut, squared bool) kernel {
	name, names := "rectify", []string{"sheet", "directions"}
	if shortcut {
		name, names = name+"Shortcut", append(names, "added")
	}
	if squared {
		name += "Squared"
	}
	params := slices.Concat(typed("*float32", "dst", "lines", "sheet", "directions", "added"), typed("int", "passes", "segments", "windows", "rowStride"))
	return kernel{name, params, nil, func(m machine) {
		v := allVectors(m)
		x, base, sums, slopes, shifts := v.take(), v.take(), v.takeMany(passRows), v.takeMany(passRows), v.takeMany(passRows)
		zero, added := v.take(), v.take()
		m.zero(zero)
		dst, lines, rowStride := m.argument("dst"), m.argument("lines"), m.argument("rowStride")
		firstRow, firstLane := m.constant(0), m.constant(0) // in bytes
		share, ahead := m.constant(0), m.constant(0)
		m.repeat(m.argument("passes"), func() {
			eachPart(m, []integer{dst, lines, firstLane}, func() {
				for row := range passRows {
					m.load(slopes[row], lines.at(lineSlope+row*pixelBytes))
					m.load(shifts[row], lines.at(lineShift+row*pixelBytes))
				}
				weights := make([]operand, passRows)
				for row := range weights {
					if weights[row] = lines.at(lineAdded + row*pixelBytes); shortcut && len(v.free) >= passRows {
						m.load(v.free[row], weights[row].(address))
						weights[row] = v.free[row]
					}
				}
				var cursors []integer
				for _, name := range names {
					cursor := m.argument(name)
					m.addInteger(cursor, map[bool]integer{true: firstRow, false: firstLane}[name == "directions"])
					cursors = append(cursors, cursor)
				}
				pixel := func(offset int) {
					m.load(base, cursors[0].at(offset))
					if shortcut {
						m.load(added, cursors[2].at(offset))
					}
					for row, sum := range sums {
						m.broadcast(x, cursors[1].at(offset+4*row))
						m.horner(x, slopes[row], shifts[row])
						m.add(x, x, base)
						if shortcut {
							m.mulAdd(x, added, weights[row])
						}
						m.atLeast(x, x, zero)
						if squared {
							m.mulAdd(sum, x, x)
						} else {
							m.add(sum, sum, x)
						}
					}
				}
				segment := m.copyOf(dst)
				m.repeat(m.argument("segments"), func() {
					zeroAll(m, sums)
					m.repeat(m.argument("windows"), func() {
						for i := range windowPixels {
							pixel(i * pixelBytes)
						}
						for _, cursor := range cursors { // each of four passes fetches a quarter of the next chunk
							m.assign(ahead, cursor)
							m.addInteger(ahead, share)
							m.prefetch(ahead.at(chunkAhead))
							m.addConstant(cursor, windowPixels*pixelBytes)
						}
					})
					out := m.copyOf(segment)
					for _, sum := range sums {
						m.store(out.at(0), sum)
						m.addInteger(out, rowStride)
					}
					m.addConstant(segment, pixelBytes)
				})
			})
			for range passRows {
				m.addInteger(dst, rowStride)
			}
			m.addConstant(lines, passRows*pixelBytes)
			m.addConstant(firstRow, passRows*4)
			m.addConstant(share, pixelBytes)
		})
	}}
}

package main

import "slices"

// The kernels of a tile of queries, whose lanes are channels. Package kernel documents what each computes.

const (
	tileRows    = 4 // directions in a tile
	roundPixels = 4 // pixels a round of the innermost loop
	sheetAhead  = 24 * pixelBytes
)

// Offsets of the fields of kernel.tileWalk.
const (
	walkCells = 8 * iota
	walkImages
	walkRounds
	walkSheetBack
	walkSheetSkip
	walkDirectionsBack
	walkDirectionsSkip
	walkSumsSkip
	walkSumsRow
)

// A tileCursor walks one block's cells, their images and those images' pixels.
type tileCursor struct {
	machine
	walk, directions, rounds integer
	sheets                   []integer
}

func openTile(m machine, sheets ...string) tileCursor {
	c := tileCursor{machine: m, walk: m.argument("walk"), directions: m.argument("directions"), rounds: m.constant(0)}
	for _, name := range sheets {
		c.sheets = append(c.sheets, m.argument(name))
	}
	return c
}

func (c tileCursor) moveSheets(field int) {
	for _, sheet := range c.sheets {
		c.addField(sheet, c.walk.at(field))
	}
}

func (c tileCursor) eachImage(image, afterCell func()) {
	c.repeat(c.field(c.walk.at(walkCells)), func() {
		c.repeat(c.field(c.walk.at(walkImages)), func() {
			image()
			c.addConstant(c.directions, 4)
		})
		c.moveSheets(walkSheetSkip)
		c.addField(c.directions, c.walk.at(walkDirectionsSkip))
		afterCell()
	})
}

// eachPixel leaves the sheets at the next image, and the directions where they were.
func (c tileCursor) eachPixel(body func(pixel int)) {
	c.assign(c.rounds, c.walk.at(walkRounds))
	c.repeat(c.rounds, func() {
		for pixel := range roundPixels {
			body(pixel)
		}
		for _, sheet := range c.sheets {
			c.addConstant(sheet, roundPixels*pixelBytes)
		}
		c.addConstant(c.directions, roundPixels*tileRows*pixelBytes)
	})
	c.addField(c.directions, c.walk.at(walkDirectionsBack))
}

func (c tileCursor) direction(pixel, row int) address {
	return c.directions.at((pixel*tileRows + row) * pixelBytes)
}

func crossKernel() kernel {
	return kernel{"cross", slices.Concat(typed("*float32", "dst", "sheet", "directions"), typed("*int", "walk")), nil, func(m machine) {
		v := allVectors(m)
		xs, spare, sets := v.takeMany(m.parts()), v.take(), max(2/m.parts(), 1) // so that no sum waits for itself
		sums := v.takeMany(sets * tileRows * m.parts())
		sumsOf := func(set, row int) []vector { return sums[(set*tileRows+row)*m.parts():][:m.parts()] }
		zeroAll(m, sums)
		c := openTile(m, "sheet")
		c.eachImage(func() {
			c.eachPixel(func(pixel int) {
				loadPixel(m, xs, c.sheets[0].at(pixel*pixelBytes))
				m.prefetch(c.sheets[0].at(pixel*pixelBytes + sheetAhead))
				for row := range tileRows {
					m.mulAddScalar(sumsOf(pixel%sets, row), xs, c.direction(pixel, row), spare)
				}
			})
		}, func() {})
		dst := m.argument("dst")
		for set := range sets {
			for i, sum := range sums[set*tileRows*m.parts():][:tileRows*m.parts()] {
				m.add(sum, sum, dst.at(i*partBytes(m)))
				m.store(dst.at(i*partBytes(m)), sum)
			}
		}
	}}
}

func rectifyKernel(withZ bool) kernel {
	name, sheets := "rectify", []string{"sheet"}
	if withZ {
		name, sheets = "rectifyWithZ", append(sheets, "z")
	}
	params := slices.Concat(typed("*float32", "dst", "lines", "directions"), typed("*float32", sheets...), typed("*int", "walk"))
	return kernel{name, params, nil, func(m machine) {
		v := allVectors(m)
		x, y, bases := v.take(), v.take(), v.takeMany(2)
		sums, slopes, second := v.takeMany(tileRows), v.takeMany(tileRows), v.takeMany(tileRows)
		c, dst, lines := openTile(m, sheets...), m.argument("dst"), m.argument("lines")
		out := m.copyOf(dst)
		const slopeLine, zLine, floorLine = 0, 1, 2
		c.eachImage(func() {
			for part := range m.parts() {
				offset := part * partBytes(m)
				line := func(which, row int) address { return lines.at((which*tileRows+row)*pixelBytes + offset) }
				zeroAll(m, sums)
				for row := range tileRows {
					m.load(slopes[row], line(slopeLine, row))
					m.load(second[row], line(map[bool]int{false: floorLine, true: zLine}[withZ], row))
				}
				if part > 0 {
					c.moveSheets(walkSheetBack)
				}
				rectified := func(x vector, pixel, row int, base vector) {
					m.broadcast(x, c.direction(pixel, row))
					m.horner(x, slopes[row], base)
					if withZ {
						m.mulAdd(x, second[row], bases[1])
						m.atLeast(x, x, line(floorLine, row))
					} else {
						m.atLeast(x, x, second[row])
					}
				}
				c.eachPixel(func(pixel int) {
					if !withZ && pixel%2 == 1 {
						return // two pixels are added first, so that no sum waits for itself
					}
					if part == 0 {
						m.prefetch(c.sheets[0].at(pixel*pixelBytes + sheetAhead))
					}
					m.load(bases[0], c.sheets[0].at(pixel*pixelBytes+offset))
					if withZ {
						m.load(bases[1], c.sheets[1].at(pixel*pixelBytes+offset))
					} else {
						m.load(bases[1], c.sheets[0].at((pixel+1)*pixelBytes+offset))
					}
					for row, sum := range sums {
						rectified(x, pixel, row, bases[0])
						if !withZ {
							rectified(y, pixel+1, row, bases[1])
							m.add(x, x, y)
						}
						m.add(sum, sum, x)
					}
				})
				m.assign(out, dst)
				for _, sum := range sums {
					m.store(out.at(offset), sum)
					m.addField(out, c.walk.at(walkSumsRow))
				}
			}
			m.addConstant(dst, pixelBytes)
		}, func() { m.addField(dst, c.walk.at(walkSumsSkip)) })
	}}
}

// Offsets of the fields of kernel.Outcome, and of kernel.CellBase.
const (
	outcomeGain = pixelBytes * iota
	outcomeExcess
	outcomeShift
	outcomeLabelled
	outcomeSquares
)

const (
	baseSum = pixelBytes * iota
	baseStandardized
	baseLabelWeight
	baseBytes
)

// standardizeKernel goes twice over each cell's images: for the new moments, and then to apply them.
func standardizeKernel() kernel {
	params := slices.Concat(typed("*float32", "sums", "base", "deviations", "outcome"),
		typed("int", "cells", "images", "sumsStride", "standardized"), typed("float32", "perImage", "leastVariance"))
	return kernel{"standardize", params, nil, func(m machine) {
		v := allVectors(m)
		x, y, old, constant := v.take(), v.take(), v.take(), v.take()
		each := func() []vector { return v.takeMany(m.parts()) }
		gain, excess, shift, sum, squares, cross := each(), each(), each(), each(), each(), each()
		sums, base, deviations, outcome := m.argument("sums"), m.argument("base"), m.argument("deviations"), m.argument("outcome")
		at, from := m.copyOf(sums), m.copyOf(base)
		eachImage := func(body func(part, offset int)) {
			m.assign(at, sums)
			m.assign(from, base)
			m.repeat(m.argument("images"), func() {
				for part := range m.parts() {
					body(part, part*partBytes(m))
				}
				m.addConstant(at, pixelBytes)
				m.addConstant(from, baseBytes)
			})
		}
		m.repeat(m.argument("cells"), func() {
			loadPixel(m, gain, outcome.at(outcomeGain))
			loadPixel(m, excess, outcome.at(outcomeExcess))
			loadPixel(m, shift, outcome.at(outcomeShift))
			zeroAll(m, slices.Concat(sum, squares, cross))
			eachImage(func(part, offset int) {
				m.load(x, from.at(baseSum+offset))
				m.load(y, at.at(offset))
				m.sub(y, y, x)
				m.horner(x, excess[part], shift[part])
				m.mulAdd(x, y, gain[part])
				m.store(at.at(offset), x)
				moments{{sum[part], squares[part], cross[part]}}.add(m, 0, x, from.at(baseStandardized+offset))
			})
			m.choose(m.argument("standardized"), func() {
				for part := range m.parts() {
					mean, change := sum[part], squares[part]
					m.load(old, deviations.at(part*partBytes(m)))
					m.add(x, old, old)
					m.mulAdd(change, x, cross[part])
					m.broadcastArgument(constant, "perImage")
					m.mul(mean, mean, constant)
					m.mul(change, change, constant)
					m.mulSub(change, mean, mean)
					m.move(x, change)
					m.mulAdd(x, old, old)
					m.broadcastArgument(constant, "leastVariance")
					m.max(x, constant, x)
					m.sqrt(x, x)
					m.broadcastConstant(constant, 1)
					m.div(gain[part], constant, x)
					m.add(x, x, old)
					m.div(change, change, x)
					zeroAll(m, []vector{excess[part], shift[part]})
					m.mulSub(excess[part], gain[part], change)
					m.mulSub(shift[part], gain[part], mean)
				}
			}, func() {
				for _, one := range gain {
					m.broadcastConstant(one, 1)
				}
				zeroAll(m, slices.Concat(excess, shift))
			})
			labelled, largest := sum, squares
			loadPixel(m, labelled, outcome.at(outcomeLabelled))
			zeroAll(m, largest)
			eachImage(func(part, offset int) {
				m.load(x, from.at(baseStandardized+offset))
				m.horner(x, excess[part], shift[part])
				m.mulAdd(x, gain[part], at.at(offset))
				m.store(at.at(offset), x)
				m.mulAdd(labelled[part], x, from.at(baseLabelWeight+offset))
				m.mul(x, x, x)
				m.atLeast(largest[part], x, largest[part])
			})
			storePixel(m, outcome.at(outcomeLabelled), labelled)
			for part, square := range largest {
				m.add(square, square, outcome.at(outcomeSquares+part*partBytes(m)))
			}
			storePixel(m, outcome.at(outcomeSquares), largest)
			m.assign(base, from)
			m.addInteger(sums, m.argument("sumsStride"))
			m.addConstant(deviations, pixelBytes)
		})
	}}
}

package main

import "slices"

// Package kernel knows these too.
const (
	groupRows      = 16 // outputs whose weights lie side by side
	roundSteps     = 4  // inputs a round of the innermost loop
	aheadEachRound = 3  // lines that a group's round prefetches for the caller
)

var productParams = slices.Concat(typed("*float32", "dst", "src", "weights", "ahead"),
	typed("int", "aheadStep", "positions", "groups", "rounds", "dstStride", "srcStride"))

// productKernel multiplies a matrix of weights by a column of pixels, at each of several positions. In the transposed
// form the lanes of a result are a group's outputs, and its rows are the column's lanes.
func productKernel(transposed bool) kernel {
	return kernel{productName("product", transposed), productParams, nil, func(m machine) { emitProduct(m, floatProduct{m}, transposed) }}
}

func productName(name string, transposed bool) string {
	if transposed {
		return name + "Transposed"
	}
	return name
}

// An arithmetic is what differs between the products in float32 and in int16.
type arithmetic interface {
	// prepare runs once a position, on its column.
	prepare(src, stride integer)
	// column starts a pass. It returns the place of the column's pixel at each step of a round, and what ends that step.
	column(p productPass, src, stride integer) (at func(step int) address, advance func(step int))
	// addRow adds one scalar times the xs to a row's sums.
	addRow(p productPass, sums []vector, scalar address)
	// finish gets the sums before they are stored, and a cursor just past their weights.
	finish(p productPass, weights integer, transposed bool)
}

type floatProduct struct{ machine }

func (floatProduct) prepare(_, _ integer)              {}
func (floatProduct) finish(productPass, integer, bool) {}

func (m floatProduct) column(p productPass, src, stride integer) (func(int) address, func(int)) {
	in := m.copyOf(src)
	return func(int) address { return in.at(0) }, func(int) {
		if p.last {
			m.prefetch(in.at(pixelBytes)) // the next position's
		}
		m.addInteger(in, stride)
	}
}

func (m floatProduct) addRow(p productPass, sums []vector, scalar address) {
	m.mulAddScalar(sums, p.xs, scalar, p.spare[0])
}

// A productPass computes some of a group's rows, as many as have room for their sums in the registers.
type productPass struct {
	first, last bool
	firstRow    int
	xs, spare   []vector
	sums        [][]vector // (row, part)
}

func productPasses(m machine) []productPass {
	passRows := []int{6, 5, 5}
	if m.parts() == 1 {
		passRows = []int{groupRows}
	}
	passes, firstRow := make([]productPass, len(passRows)), 0
	for i, rows := range passRows {
		v := allVectors(m)
		passes[i] = productPass{
			first: i == 0, last: i == len(passRows)-1, firstRow: firstRow, xs: v.takeMany(m.parts()), spare: v.takeMany(2),
		}
		for range rows {
			passes[i].sums = append(passes[i].sums, v.takeMany(m.parts()))
		}
		firstRow += rows
	}
	return passes
}

func loadPixel(m machine, parts []vector, from address) {
	for part, x := range parts {
		m.load(x, from.base.at(from.offset+part*partBytes(m)))
	}
}

// addOuter adds, to each row of a pass, that row's lane of one pixel times all of another.
func addOuter(m machine, a arithmetic, p productPass, rows, lanes address) {
	loadPixel(m, p.xs, lanes)
	for row, sums := range p.sums {
		a.addRow(p, sums, rows.base.at(rows.offset+4*(p.firstRow+row)))
	}
}

func emitProduct(m machine, a arithmetic, transposed bool) {
	dst, src, weights := m.argument("dst"), m.argument("src"), m.argument("weights")
	dstStride, srcStride := m.argument("dstStride"), m.argument("srcStride")
	ahead, aheadStep, passes := m.argument("ahead"), m.argument("aheadStep"), productPasses(m)
	round := func(p productPass, at func(step int) address, advance func(step int), w integer) {
		for step := range roundSteps {
			if transposed {
				addOuter(m, a, p, at(step), w.at(step*pixelBytes))
			} else {
				addOuter(m, a, p, w.at(step*pixelBytes), at(step))
			}
			advance(step)
			if p.first {
				m.prefetch(w.at((64 + step) * pixelBytes))
			}
			if step < aheadEachRound/len(passes) && !transposed {
				m.prefetch(ahead.at(0))
				m.addInteger(ahead, aheadStep)
			}
		}
		m.addConstant(w, roundSteps*pixelBytes)
	}
	m.repeat(m.argument("positions"), func() {
		a.prepare(src, srcStride)
		out := m.copyOf(dst)
		m.repeat(m.argument("groups"), func() {
			for _, p := range passes {
				zeroAll(m, slices.Concat(p.sums...))
				at, advance := a.column(p, src, srcStride)
				w := weights
				if !p.last {
					w = m.copyOf(weights)
				}
				m.repeat(m.argument("rounds"), func() { round(p, at, advance, w) })
				a.finish(p, w, transposed)
				for _, sums := range p.sums {
					for part, sum := range sums {
						m.store(out.at(part*partBytes(m)), sum)
					}
					m.addInteger(out, dstStride)
				}
			}
		})
		m.addConstant(dst, pixelBytes)
		m.addConstant(src, pixelBytes)
	})
}

// peakKernel does nothing but independent multiply-adds, on 12 pixels a round.
func peakKernel() kernel {
	return kernel{"peak", typed("int", "rounds"), nil, func(m machine) {
		v := allVectors(m)
		x, sums := v.take(), v.takeMany(12)
		m.broadcastConstant(x, 1)
		zeroAll(m, sums)
		m.repeat(m.argument("rounds"), func() {
			for range m.parts() {
				for _, sum := range sums {
					m.mulAdd(sum, x, x)
				}
			}
		})
	}}
}

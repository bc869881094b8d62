package main

import (
	"math"
	"slices"

	op "github.com/mmcloughlin/avo/operand"
)

// A column is scaled to a Euclidean length just under 2^15; package kernel says why. These bits, less half those of the sum of
// squares, are between 0.93 and 0.992 of 2^15 over its root. The products then need not wait for a root and a division.
const inverseRootBits = 0x5f2f0000 + 15<<23

// integerProductKernel is productKernel on pairs of int16, which only x86 has. It rounds each position's column into
// "rounded", after one pixel that holds the column's units. Each group's weights are followed by its rows' units. With
// "fused" it uses AVX-512 VNNI, which gives the same sums.
func integerProductKernel(transposed bool) kernel {
	params := slices.Concat(productParams, typed("*float32", "rounded"), typed("int", "fused"))
	return kernel{productName("integerProduct", transposed), params, nil, func(generic machine) {
		m := generic.(*amd64)
		separate := integerProduct{m, func(sums, xs []vector, weights, spare vector) {
			products := []vector{spare, weights} // both products come before their additions, which is faster on Zen 3
			for part, x := range xs {
				m.VPMADDWD(m.op(weights), m.op(x), m.op(products[part]))
			}
			for part, sum := range sums {
				m.VPADDD(m.op(products[part]), m.op(sum), m.op(sum))
			}
		}}
		if !m.wide {
			emitProduct(m, separate, transposed)
			return
		}
		fused := integerProduct{m, func(sums, xs []vector, weights, _ vector) { m.VPDPWSSD(m.op(weights), m.op(xs[0]), m.op(sums[0])) }}
		m.choose(m.argument("fused"), func() { emitProduct(m, fused, transposed) }, func() { emitProduct(m, separate, transposed) })
	}}
}

type integerProduct struct {
	*amd64
	mulAddPairs func(sums, xs []vector, weights, spare vector)
}

func (m integerProduct) prepare(src, stride integer) {
	v := allVectors(m)
	low, high, constant, lowHalf := v.take(), v.take(), v.take(), v.take()
	squares := v.takeMany(roundSteps * m.parts())
	zeroAll(m, squares[m.parts():])
	for _, sum := range squares[:m.parts()] {
		m.broadcastConstant(sum, 1e-36) // covers squares that underflow, and a column of zeros
	}
	in := m.copyOf(src)
	m.repeat(m.argument("rounds"), func() {
		for i := range 2 * len(squares) {
			m.load(low, in.at(i%m.parts()*partBytes(m)))
			m.mulAdd(squares[i%len(squares)], low, low)
			if (i+1)%m.parts() == 0 {
				m.addInteger(in, stride)
			}
		}
	})

	out, scales := m.argument("rounded"), squares[:m.parts()]
	for part, scale := range scales {
		sums := func(step int) vector { return squares[step*m.parts()+part] }
		m.add(low, sums(0), sums(1))
		m.add(high, sums(2), sums(3))
		m.add(low, low, high)
		m.VPSRLD(op.U8(1), m.op(low), m.op(low))
		m.broadcastConstant(constant, math.Float32frombits(inverseRootBits))
		m.VPSUBD(m.op(low), m.op(constant), m.op(scale))
		m.broadcastConstant(constant, 1)
		m.div(low, constant, scale)
		m.store(out.at(part*partBytes(m)), low)
	}

	m.broadcastConstant(constant, 3<<22) // adding it leaves the nearest integer in the low bits
	m.broadcastConstant(lowHalf, math.Float32frombits(math.MaxUint16))
	even, odd := m.copyOf(src), m.copyOf(src)
	m.addInteger(odd, stride)
	m.repeat(m.argument("rounds"), func() {
		for step := range roundSteps {
			for part, scale := range scales {
				offset := part * partBytes(m)
				m.load(low, even.at(offset))
				m.load(high, odd.at(offset))
				m.horner(low, scale, constant)
				m.horner(high, scale, constant)
				m.VPSLLD(op.U8(16), m.op(high), m.op(high))
				if m.wide {
					m.VPTERNLOGD(op.U8(0xF8), m.op(lowHalf), m.op(low), m.op(high)) // high |= low & lowHalf
				} else {
					m.VPBLENDW(op.U8(0x55), m.op(low), m.op(high), m.op(high))
				}
				m.store(out.at((1+step)*pixelBytes+offset), high)
			}
			m.twoOn(even, stride)
			m.twoOn(odd, stride)
		}
		m.addConstant(out, roundSteps*pixelBytes)
	})
}

func (m integerProduct) twoOn(r, stride integer) {
	m.LEAQ(op.Mem{Base: m.integers[r], Index: m.integers[stride], Scale: 2}, m.op(r))
}

func (m integerProduct) column(p productPass, src, stride integer) (func(int) address, func(int)) {
	in, next := m.argument("rounded"), src
	if p.last {
		next = m.copyOf(src)
	}
	return func(step int) address { return in.at((1 + step) * pixelBytes) }, func(step int) {
		if step == roundSteps-1 {
			m.addConstant(in, roundSteps*pixelBytes)
		}
		if p.last { // the next position's column
			m.prefetch(next.at(pixelBytes))
			m.PREFETCHT0(op.Mem{Base: m.integers[next], Index: m.integers[stride], Scale: 1, Disp: pixelBytes})
			m.twoOn(next, stride)
		}
	}
}

func (m integerProduct) addRow(p productPass, sums []vector, scalar address) {
	m.broadcast(p.spare[0], scalar)
	m.mulAddPairs(sums, p.xs, p.spare[0], p.spare[1])
}

func (m integerProduct) finish(p productPass, weights integer, transposed bool) {
	rowUnits, laneUnits := weights, m.argument("rounded")
	if transposed {
		rowUnits, laneUnits = laneUnits, rowUnits
	}
	loadPixel(m, p.xs, laneUnits.at(0))
	for row, sums := range p.sums {
		m.broadcast(p.spare[0], rowUnits.at(4*(p.firstRow+row)))
		for part, sum := range sums {
			m.VCVTDQ2PS(m.op(sum), m.op(sum))
			m.mul(sum, sum, p.spare[0])
			m.mul(sum, sum, p.xs[part])
		}
	}
	m.addConstant(weights, pixelBytes)
}

package main

import "slices"

// transformTapsKernel takes three pixels to each of a scheme's points, as a matrix product would in plain Go.
func transformTapsKernel() kernel {
	params := slices.Concat(typed("*float32", "dst", "src", "matrix"), typed("*int", "offsets"), typed("int", "srcStride", "points"))
	return kernel{"transformTaps", params, nil, func(m machine) {
		const taps = 3
		v := allVectors(m)
		xs, sums, factor, spare := v.takeMany(taps*m.parts()), v.takeMany(m.parts()), v.take(), v.take()
		dst, src, srcStride := m.argument("dst"), m.argument("src"), m.argument("srcStride")
		for parts := range slices.Chunk(xs, m.parts()) {
			loadPixel(m, parts, src.at(0))
			m.addInteger(src, srcStride)
		}
		matrix, offsets := m.argument("matrix"), m.argument("offsets")
		m.repeat(m.argument("points"), func() {
			zeroAll(m, sums)
			for tap := range taps {
				m.broadcast(factor, matrix.at(4*tap))
				for part, sum := range sums {
					m.mulAddAsGo(sum, xs[tap*m.parts()+part], factor, spare)
				}
			}
			out := m.field(offsets.at(0))
			m.addInteger(out, dst)
			storePixel(m, out.at(0), sums)
			m.addConstant(matrix, 4*taps)
			m.addConstant(offsets, 8)
		})
	}}
}

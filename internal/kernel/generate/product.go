package main

import "slices"

// groupRows is the number of outputs whose weights lie side by side.
const groupRows = 16

// passRows splits a group into passes whose sums fit in the registers.
func passRows(m machine) []int {
	return map[int][]int{1: {16}, 2: {6, 5, 5}, 4: {6, 5, 5}}[m.parts()]
}

// productKernel multiplies a matrix of weights by a column of pixels, at each of several positions.
func productKernel() kernel {
	params := slices.Concat(typed("*float32", "dst", "src", "weights"),
		typed("int", "positions", "groups", "depth", "dstStride", "srcStride"))
	return kernel{"product", params, nil, func(m machine) {
		dst, src, weights := m.argument("dst"), m.argument("src"), m.argument("weights")
		dstStride, srcStride := m.argument("dstStride"), m.argument("srcStride")
		passes := passRows(m)
		m.repeat(m.argument("positions"), func() {
			out := m.copyOf(dst)
			m.repeat(m.argument("groups"), func() {
				firstRow := 0
				for pass, rows := range passes {
					v := allVectors(m)
					xs, spare := v.takeMany(m.parts()), v.takeMany(2)
					sums := v.takeMany(rows * m.parts())
					zeroAll(m, sums)
					in, w := m.copyOf(src), weights
					if pass < len(passes)-1 {
						w = m.copyOf(weights)
					}
					m.repeat(m.argument("depth"), func() {
						for part, x := range xs {
							m.load(x, in.at(part*partBytes(m)))
						}
						for row := range rows {
							m.mulAddScalar(sums[row*m.parts():][:m.parts()], xs, w.at(4*(firstRow+row)), spare[row%2])
						}
						if pass == 0 {
							m.prefetch(w.at(4096))
						}
						if pass == len(passes)-1 {
							m.prefetch(in.at(pixelBytes)) // the next position's
						}
						m.addInteger(in, srcStride)
						m.addConstant(w, 4*groupRows)
					})
					for i, sum := range sums {
						m.store(out.at(i%m.parts()*partBytes(m)), sum)
						if (i+1)%m.parts() == 0 {
							m.addInteger(out, dstStride)
						}
					}
					firstRow += rows
				}
			})
			m.addConstant(dst, pixelBytes)
			m.addConstant(src, pixelBytes)
		})
	}}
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

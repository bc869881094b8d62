package main

import "slices"

// Taylor coefficients from the highest power down, of expm1(x)/x and log1p(x)/x. For |x| <= 1/8 their error is below
// float32's rounding.
var (
	expm1Series = []float32{1. / 120, 1. / 24, 1. / 6, 1. / 2, 1}
	log1pSeries = []float32{1. / 7, -1. / 6, 1. / 5, -1. / 4, 1. / 3, -1. / 2, 1}
)

// lossKernel turns changes of the logits into the change of the cross-entropy.
func lossKernel() kernel {
	params := slices.Concat(typed("*float32", "softmax", "weights", "changes"),
		typed("int", "softmaxStride", "changeStride", "classes", "blocks"))
	return kernel{"loss", params, typed("float32", "sum", "largestSquare"), func(m machine) {
		v := allVectors(m)
		total, largest, x, y, mass := v.take(), v.take(), v.take(), v.take(), v.take()
		labelled, worst, coefficient := v.take(), v.take(), v.take()
		zeroAll(m, []vector{total, largest})
		series := v.takeMany(len(expm1Series))
		for i, c := range expm1Series {
			m.broadcastConstant(series[i], c)
		}
		softmax, changes := m.argument("softmax"), m.argument("changes")
		softmaxStride, changeStride := m.argument("softmaxStride"), m.argument("changeStride")
		m.repeat(m.argument("blocks"), func() {
			m.repeat(m.constant(m.parts()), func() {
				zeroAll(m, []vector{mass, labelled, worst})
				weight, change, row := m.argument("weights"), m.copyOf(changes), m.copyOf(softmax)
				m.repeat(m.argument("classes"), func() {
					m.broadcast(x, weight.at(0))
					m.mul(x, x, change.at(0))
					m.mul(y, x, x)
					m.max(worst, worst, y)
					m.mulAdd(labelled, x, row.at(0))
					m.addInteger(row, softmaxStride)
					m.move(y, series[0])
					for _, c := range series[1:] {
						m.horner(y, x, c)
					}
					m.mul(x, x, row.at(0))
					m.mulAdd(mass, x, y)
					m.addInteger(row, softmaxStride)
					m.addInteger(change, changeStride)
					m.addConstant(weight, 4)
				})
				m.broadcastConstant(y, log1pSeries[0])
				for _, c := range log1pSeries[1:] {
					m.broadcastConstant(coefficient, c)
					m.horner(y, mass, coefficient)
				}
				m.mulSub(labelled, y, mass)
				m.sub(total, total, labelled)
				m.max(largest, largest, worst)
				m.addConstant(changes, partBytes(m))
				m.addConstant(softmax, partBytes(m))
			})
		})
		m.returnSum("sum", total, x)
		m.returnMax("largestSquare", largest, x)
	}}
}

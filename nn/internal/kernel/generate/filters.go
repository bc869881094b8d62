package main

import "slices"

// combineTapsKernel takes three taps of each of some inputs to one point of a scheme, as plain Go would round it.
func combineTapsKernel() kernel {
	params := slices.Concat(typed("*float32", "dst", "first", "second", "third", "factors"), typed("int", "dstStep", "srcStep", "inputs"))
	return kernel{"combineTaps", params, nil, func(m machine) {
		v := allVectors(m)
		factors, sum, spare := v.takeMany(3), v.take(), v.take()
		given := m.argument("factors")
		for tap, factor := range factors {
			m.broadcast(factor, given.at(4*tap))
		}
		dst, taps := m.argument("dst"), []integer{m.argument("first"), m.argument("second"), m.argument("third")}
		dstStep, srcStep := m.argument("dstStep"), m.argument("srcStep")
		m.repeat(m.argument("inputs"), func() {
			for part := range m.parts() {
				offset := part * partBytes(m)
				m.mul(sum, factors[0], taps[0].at(offset))
				m.mulAddAsGo(sum, factors[1], taps[1].at(offset), spare)
				m.mulAddAsGo(sum, factors[2], taps[2].at(offset), spare)
				m.store(dst.at(offset), sum)
			}
			m.addInteger(dst, dstStep)
			for _, tap := range taps {
				m.addInteger(tap, srcStep)
			}
		})
	}}
}

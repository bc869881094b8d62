package main

import (
	"slices"

	"github.com/mmcloughlin/avo/reg"
)

// The kernels that convert pixels of float32 from and to float64, on x86. They take 4 values at a time, since memory
// bounds them.

const convertLanes = 4

func narrowKernel() kernel {
	params := slices.Concat(typed("*float32", "dst"), typed("*float64", "src"), typed("int", "pixels"), typed("float32", "factor"))
	return kernel{"narrow", params, nil, func(generic machine) {
		m := generic.(*amd64)
		const x, factor = vector(0), vector(1)
		m.broadcastArgument(factor, "factor")
		dst, src, low := m.argument("dst"), m.argument("src"), sized(x, reg.S128)
		m.repeat(m.argument("pixels"), func() {
			for lane := 0; lane < blockLanes; lane += convertLanes {
				m.VCVTPD2PSY(m.op(src.at(8*lane)), low)
				m.VMULPS(sized(factor, reg.S128), low, low)
				m.VMOVUPS(low, m.op(dst.at(4*lane)))
			}
			m.addConstant(dst, pixelBytes)
			m.addConstant(src, 2*pixelBytes)
		})
	}}
}

func widenKernel() kernel {
	params := slices.Concat(typed("*float64", "dst"), typed("*float32", "src"), typed("int", "pixels"))
	return kernel{"widen", params, nil, func(generic machine) {
		m := generic.(*amd64)
		dst, src, x := m.argument("dst"), m.argument("src"), sized(0, reg.S256)
		m.repeat(m.argument("pixels"), func() {
			for lane := 0; lane < blockLanes; lane += convertLanes {
				m.VCVTPS2PD(m.op(src.at(4*lane)), x)
				m.VMOVUPD(x, m.op(dst.at(8*lane)))
			}
			m.addConstant(dst, 2*pixelBytes)
			m.addConstant(src, pixelBytes)
		})
	}}
}

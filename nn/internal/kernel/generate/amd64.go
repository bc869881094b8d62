package main

import (
	"fmt"
	"math"

	"github.com/mmcloughlin/avo/attr"
	"github.com/mmcloughlin/avo/build"
	op "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// amd64 emits AVX2 with FMA, or AVX-512, through avo.
type amd64 struct {
	*build.Context
	wide     bool // AVX-512
	integers []reg.GPVirtual
	labels   int
}

func (m *amd64) name() string {
	if m.wide {
		return "AVX512"
	}
	return "AVX2"
}

func (m *amd64) parts() int {
	if m.wide {
		return 1
	}
	return 2
}

func (m *amd64) registers() int { return 32 / m.parts() }

func (m *amd64) function(name string, k kernel) {
	m.integers, m.labels = nil, 0
	m.Function(name)
	m.Attributes(attr.NOSPLIT)
	m.SignatureExpr("func" + k.signature(map[string]string{"*Plane": "*byte"}))
	k.emit(m)
	m.VZEROUPPER()
	m.RET()
}

func sized(v vector, spec reg.Spec) reg.Register { return reg.Vector.Lookup(reg.Index(v), spec) }

func (m *amd64) op(o operand) op.Op {
	switch o := o.(type) {
	case address:
		return op.Mem{Base: m.integers[o.base], Disp: o.offset}
	case integer:
		return m.integers[o]
	case vector:
		if m.wide {
			return sized(o, reg.S512)
		}
		return sized(o, reg.S256)
	}
	panic(fmt.Sprintf("unknown operand %v", o))
}

func (m *amd64) newInteger() integer {
	m.integers = append(m.integers, m.GP64())
	return integer(len(m.integers) - 1)
}

func (m *amd64) moved(from op.Op) integer {
	r := m.newInteger()
	m.MOVQ(from, m.op(r))
	return r
}

func (m *amd64) newLabel() string {
	m.labels++
	return fmt.Sprint("label", m.labels)
}

func (m *amd64) argument(name string) integer {
	r := m.newInteger()
	m.Load(m.Param(name), m.integers[r])
	return r
}

func (m *amd64) constant(value int) integer       { return m.moved(op.I32(value)) }
func (m *amd64) field(from address) integer       { return m.moved(m.op(from)) }
func (m *amd64) copyOf(r integer) integer         { return m.moved(m.op(r)) }
func (m *amd64) assign(dst integer, src operand)  { m.MOVQ(m.op(src), m.op(dst)) }
func (m *amd64) addConstant(r integer, value int) { m.ADDQ(op.I32(value), m.op(r)) }
func (m *amd64) addInteger(r, other integer)      { m.ADDQ(m.op(other), m.op(r)) }
func (m *amd64) addField(r integer, from address) { m.ADDQ(m.op(from), m.op(r)) }

func (m *amd64) repeat(count integer, body func()) {
	top := m.newLabel()
	m.Label(top)
	body()
	m.DECQ(m.op(count))
	m.JNE(op.LabelRef(top))
}

func (m *amd64) choose(condition integer, nonZero, zero func()) {
	otherwise, done := m.newLabel(), m.newLabel()
	m.TESTQ(m.op(condition), m.op(condition))
	m.JE(op.LabelRef(otherwise))
	nonZero()
	m.JMP(op.LabelRef(done))
	m.Label(otherwise)
	zero()
	m.Label(done)
}

func (m *amd64) load(dst vector, from address)      { m.VMOVUPS(m.op(from), m.op(dst)) }
func (m *amd64) store(to address, src vector)       { m.VMOVUPS(m.op(src), m.op(to)) }
func (m *amd64) prefetch(from address)              { m.PREFETCHT0(m.op(from)) }
func (m *amd64) broadcast(dst vector, from address) { m.VBROADCASTSS(m.op(from), m.op(dst)) }

func (m *amd64) broadcastArgument(dst vector, name string) {
	argument, err := m.Param(name).Resolve()
	if err != nil {
		panic(err)
	}
	m.VBROADCASTSS(argument.Addr, m.op(dst))
}

func (m *amd64) broadcastConstant(dst vector, value float32) {
	bits := m.GP32()
	m.MOVL(op.U32(math.Float32bits(value)), bits)
	m.VMOVD(bits, sized(dst, reg.S128))
	m.VBROADCASTSS(sized(dst, reg.S128), m.op(dst))
}

func (m *amd64) zero(dst vector) {
	low := sized(dst, reg.S128)
	if m.wide {
		m.VPXORD(low, low, low)
	} else {
		m.VXORPS(low, low, low)
	}
}

func (m *amd64) move(dst, src vector)            { m.VMOVAPS(m.op(src), m.op(dst)) }
func (m *amd64) add(dst, a vector, b operand)    { m.VADDPS(m.op(b), m.op(a), m.op(dst)) }
func (m *amd64) sub(dst, a vector, b operand)    { m.VSUBPS(m.op(b), m.op(a), m.op(dst)) }
func (m *amd64) mul(dst, a vector, b operand)    { m.VMULPS(m.op(b), m.op(a), m.op(dst)) }
func (m *amd64) max(dst, a, b vector)            { m.VMAXPS(m.op(b), m.op(a), m.op(dst)) }
func (m *amd64) mulAdd(sum, a vector, b operand) { m.VFMADD231PS(m.op(b), m.op(a), m.op(sum)) }
func (m *amd64) mulSub(sum, a, b vector)         { m.VFNMADD231PS(m.op(b), m.op(a), m.op(sum)) }
func (m *amd64) div(dst, a, b vector)            { m.VDIVPS(m.op(b), m.op(a), m.op(dst)) }
func (m *amd64) sqrt(dst, a vector)              { m.VSQRTPS(m.op(a), m.op(dst)) }
func (m *amd64) horner(x, a vector, b operand)   { m.VFMADD213PS(m.op(b), m.op(a), m.op(x)) }

// atLeast compares as integers, which leaves the multiply-add ports free.
func (m *amd64) atLeast(dst, a vector, floor operand) { m.VPMAXSD(m.op(floor), m.op(a), m.op(dst)) }

func (m *amd64) mulAddAsGo(sum, a vector, b operand, spare vector) {
	m.mul(spare, a, b)
	m.add(sum, sum, spare)
}

func (m *amd64) loadQuad(dst vector, quad int, from address) {
	switch {
	case quad == 0:
		m.VMOVUPS(m.op(from), sized(dst, reg.S128))
	case m.wide:
		m.VINSERTF32X4(op.U8(quad), m.op(from), m.op(dst), m.op(dst))
	default:
		m.VINSERTF128(op.U8(quad), m.op(from), m.op(dst), m.op(dst))
	}
}

func (m *amd64) interleave(lower, upper, a, b vector) {
	m.VUNPCKLPS(m.op(b), m.op(a), m.op(lower))
	m.VUNPCKHPS(m.op(b), m.op(a), m.op(upper))
}

func (m *amd64) mulAddScalar(sums, xs []vector, scalar address, spare vector) {
	if m.wide && len(sums) == 1 {
		m.VFMADD231PS_BCST(m.op(scalar), m.op(xs[0]), m.op(sums[0]))
		return
	}
	m.broadcast(spare, scalar)
	for i, sum := range sums {
		m.mulAdd(sum, xs[i], spare)
	}
}

func (m *amd64) returnSum(result string, v, spare vector) { m.reduce(m.VADDPS, result, v, spare) }
func (m *amd64) returnMax(result string, v, spare vector) { m.reduce(m.VMAXPS, result, v, spare) }

// reduce needs vectors below 16, as VEXTRACTF128 has no form for the others.
func (m *amd64) reduce(combine func(...op.Op), result string, v, spare vector) {
	if m.wide {
		m.VEXTRACTF64X4(op.U8(1), m.op(v), sized(spare, reg.S256))
		combine(sized(spare, reg.S256), sized(v, reg.S256), sized(v, reg.S256))
	}
	low, high := sized(v, reg.S128), sized(spare, reg.S128)
	m.VEXTRACTF128(op.U8(1), sized(v, reg.S256), high)
	combine(high, low, low)
	m.VMOVHLPS(low, low, high)
	combine(high, low, low)
	m.VMOVSHDUP(low, high)
	combine(high, low, low)
	slot, err := m.Return(result).Resolve()
	if err != nil {
		panic(err)
	}
	m.VMOVSS(low, slot.Addr)
}

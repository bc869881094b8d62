package main

import (
	"fmt"
	"math"
	"strings"
)

// arm64 emits NEON as text, since avo knows only x86. Go's assembler lacks most vector arithmetic on floats, so those
// instructions are written as their encodings.
type arm64 struct {
	text     strings.Builder
	frame    map[string]int // offsets of the arguments and results
	integers int
	labels   int
}

const (
	spareInteger = "R26"
	spareVector  = vector(31)

	// Encodings with all registers zero, on four float32 lanes.
	neonAdd         = 0x4e20d400
	neonSub         = 0x4ea0d400
	neonMul         = 0x6e20dc00
	neonDiv         = 0x6e20fc00
	neonSqrt        = 0x6ea1f800
	neonMax         = 0x4e20f400
	neonMulAddLane0 = 0x4f801000
	neonAddPairs    = 0x6e20d400
	neonMaxPairs    = 0x6e20f400
)

func (m *arm64) name() string   { return "NEON" }
func (m *arm64) parts() int     { return 4 }
func (m *arm64) registers() int { return int(spareVector) }

func (m *arm64) line(format string, args ...any) { fmt.Fprintf(&m.text, "\t"+format+"\n", args...) }

func (m *arm64) function(name string, k kernel) {
	m.frame, m.integers, m.labels = map[string]int{}, 0, 0
	end := 0
	for _, params := range [][]param{k.params, k.results} {
		for i, p := range params {
			size, alignment := 8, 8
			if p.goType == "float32" {
				size = 4
			}
			if i > 0 {
				alignment = size
			}
			m.frame[p.name] = (end + alignment - 1) / alignment * alignment
			end = m.frame[p.name] + size
		}
	}
	fmt.Fprintf(&m.text, "\n// func %s%s\nTEXT ·%s(SB), NOSPLIT, $0-%d\n", name, k.signature(nil), name, end)
	k.emit(m)
	m.line("RET")
}

func (m *arm64) slot(name string) string { return fmt.Sprintf("%s+%d(FP)", name, m.frame[name]) }

func (r integer) String() string { return fmt.Sprint("R", int(r)) }
func (a address) String() string { return fmt.Sprintf("%d(%v)", a.offset, a.base) }

func (m *arm64) moved(from any) integer {
	if m.integers == 18 { // the platform's register
		m.integers++
	}
	if m.integers >= 26 {
		panic("out of general registers")
	}
	r := integer(m.integers)
	m.integers++
	m.line("MOVD %v, %v", from, r)
	return r
}

func (m *arm64) newLabel() string {
	m.labels++
	return fmt.Sprint("label", m.labels)
}

func (m *arm64) place(label string) { fmt.Fprintf(&m.text, "\n%s:\n", label) }

func (m *arm64) argument(name string) integer     { return m.moved(m.slot(name)) }
func (m *arm64) constant(value int) integer       { return m.moved(fmt.Sprint("$", value)) }
func (m *arm64) field(from address) integer       { return m.moved(from) }
func (m *arm64) copyOf(r integer) integer         { return m.moved(r) }
func (m *arm64) assign(dst integer, src operand)  { m.line("MOVD %v, %v", src, dst) }
func (m *arm64) addConstant(r integer, value int) { m.line("ADD $%d, %v", value, r) }
func (m *arm64) addInteger(r, other integer)      { m.line("ADD %v, %v", other, r) }

func (m *arm64) addField(r integer, from address) {
	m.line("MOVD %v, %s", from, spareInteger)
	m.line("ADD %s, %v", spareInteger, r)
}

func (m *arm64) repeat(count integer, body func()) {
	top := m.newLabel()
	m.place(top)
	body()
	m.line("SUBS $1, %v", count)
	m.line("BNE %s", top)
}

func (m *arm64) choose(condition integer, nonZero, zero func()) {
	otherwise, done := m.newLabel(), m.newLabel()
	m.line("CBZ %v, %s", condition, otherwise)
	nonZero()
	m.line("B %s", done)
	m.place(otherwise)
	zero()
	m.place(done)
}

func (m *arm64) load(dst vector, from address) { m.line("FMOVQ %v, F%d", from, dst) }
func (m *arm64) store(to address, src vector)  { m.line("FMOVQ F%d, %v", src, to) }
func (m *arm64) prefetch(from address)         { m.line("PRFM %v, PLDL1KEEP", from) }

func (m *arm64) duplicate(dst vector, from any) {
	m.line("FMOVS %v, F%d", from, dst)
	m.line("VDUP V%d.S[0], V%d.S4", dst, dst)
}

func (m *arm64) broadcast(dst vector, from address)        { m.duplicate(dst, from) }
func (m *arm64) broadcastArgument(dst vector, name string) { m.duplicate(dst, m.slot(name)) }

func (m *arm64) broadcastConstant(dst vector, value float32) {
	m.line("MOVD $%#x, %s", math.Float32bits(value), spareInteger)
	m.line("VDUP %s, V%d.S4", spareInteger, dst)
}

func (m *arm64) zero(dst vector)      { m.line("VEOR V%d.B16, V%d.B16, V%d.B16", dst, dst, dst) }
func (m *arm64) move(dst, src vector) { m.line("VMOV V%d.B16, V%d.B16", src, dst) }

// inRegister loads an operand that is in memory.
func (m *arm64) inRegister(o operand) vector {
	if from, ok := o.(address); ok {
		m.load(spareVector, from)
		return spareVector
	}
	return o.(vector)
}

func (m *arm64) encoded(mnemonic string, encoding int, dst, a vector, b operand) {
	other := m.inRegister(b)
	m.line("WORD $%#x // %s V%d, V%d, V%d", encoding|int(other<<16|a<<5|dst), mnemonic, other, a, dst)
}

func (m *arm64) add(dst, a vector, b operand) { m.encoded("FADD", neonAdd, dst, a, b) }
func (m *arm64) sub(dst, a vector, b operand) { m.encoded("FSUB", neonSub, dst, a, b) }
func (m *arm64) mul(dst, a vector, b operand) { m.encoded("FMUL", neonMul, dst, a, b) }
func (m *arm64) max(dst, a, b vector)         { m.encoded("FMAX", neonMax, dst, a, b) }
func (m *arm64) div(dst, a, b vector)         { m.encoded("FDIV", neonDiv, dst, a, b) }
func (m *arm64) sqrt(dst, a vector) {
	m.line("WORD $%#x // FSQRT V%d, V%d", neonSqrt|int(a<<5|dst), a, dst)
}
func (m *arm64) atLeast(dst, a vector, floor operand) { m.encoded("FMAX", neonMax, dst, a, floor) }
func (m *arm64) mulSub(sum, a, b vector)              { m.line("VFMLS V%d.S4, V%d.S4, V%d.S4", b, a, sum) }

func (m *arm64) mulAdd(sum, a vector, b operand) {
	m.line("VFMLA V%d.S4, V%d.S4, V%d.S4", m.inRegister(b), a, sum)
}

func (m *arm64) mulAddAsGo(sum, a vector, b operand, _ vector) { m.mulAdd(sum, a, b) }

func (m *arm64) loadQuad(dst vector, _ int, from address) { m.load(dst, from) }

func (m *arm64) interleave(lower, upper, a, b vector) {
	m.line("VZIP1 V%d.S4, V%d.S4, V%d.S4", b, a, lower)
	m.line("VZIP2 V%d.S4, V%d.S4, V%d.S4", b, a, upper)
}

func (m *arm64) horner(x, a vector, b operand) {
	m.move(spareVector, x)
	if from, ok := b.(address); ok {
		m.load(x, from)
	} else {
		m.move(x, b.(vector))
	}
	m.mulAdd(x, a, spareVector)
}

func (m *arm64) mulAddScalar(sums, xs []vector, scalar address, spare vector) {
	m.line("FMOVS %v, F%d", scalar, spare)
	for i, sum := range sums {
		m.encoded("FMLA by lane 0 of", neonMulAddLane0, sum, xs[i], spare)
	}
}

func (m *arm64) returnSum(result string, v, _ vector) { m.reduce("FADDP", neonAddPairs, result, v) }
func (m *arm64) returnMax(result string, v, _ vector) { m.reduce("FMAXP", neonMaxPairs, result, v) }

func (m *arm64) reduce(mnemonic string, encoding int, result string, v vector) {
	m.encoded(mnemonic, encoding, v, v, v)
	m.encoded(mnemonic, encoding, v, v, v)
	m.line("FMOVS F%d, %s", v, m.slot(result))
}

package main

// The kernels are written once, against machine, and emitted for each instruction set.

const (
	blockLanes = 16             // images side by side
	pixelBytes = blockLanes * 4 // one pixel of a block
)

type (
	integer int // a general register, numbered by the machine
	vector  int // a vector register

	address struct {
		base   integer
		offset int
	}

	// An operand is a vector or an address.
	operand any
)

func (r integer) at(offset int) address { return address{r, offset} }

// A machine emits the instructions of one kernel at a time.
type machine interface {
	// name is the suffix of the machine's kernels.
	name() string
	// parts is the number of vectors in one pixel of a block.
	parts() int
	// registers is the number of vectors that a kernel may use.
	registers() int
	function(name string, k kernel)

	argument(name string) integer
	constant(value int) integer
	field(from address) integer
	copyOf(r integer) integer
	// assign sets a register from another, or from an address.
	assign(dst integer, src operand)
	addConstant(r integer, value int)
	addInteger(r, other integer)
	addField(r integer, from address)
	// repeat counts a positive count down to zero.
	repeat(count integer, body func())
	choose(condition integer, nonZero, zero func())

	load(dst vector, from address)
	store(to address, src vector)
	prefetch(from address)
	// loadQuad sets four lanes of dst. Quad 0 must come first.
	loadQuad(dst vector, quad int, from address)
	// interleave takes turns between the lanes of a and b, from the lower and from the upper half of each quad.
	interleave(lower, upper, a, b vector)
	broadcast(dst vector, from address)
	broadcastArgument(dst vector, name string)
	broadcastConstant(dst vector, value float32)
	zero(dst vector)
	move(dst, src vector)
	add(dst, a vector, b operand)
	sub(dst, a vector, b operand)
	mul(dst, a vector, b operand)
	div(dst, a, b vector)
	sqrt(dst, a vector)
	// max passes on a NaN in b.
	max(dst, a, b vector)
	// atLeast is max(a, floor) for an a that is a number and a floor that is not negative.
	atLeast(dst, a vector, floor operand)
	// mulAdd is sum += a*b, and mulSub is sum -= a*b.
	mulAdd(sum, a vector, b operand)
	mulSub(sum, a, b vector)
	// mulAddAsGo is sum += a*b, rounded as Go's compiler rounds it on this architecture.
	mulAddAsGo(sum, a vector, b operand, spare vector)
	// horner is x = x*a + b.
	horner(x, a vector, b operand)
	// mulAddScalar is sums[i] += xs[i] * the float32 at scalar.
	mulAddScalar(sums, xs []vector, scalar address, spare vector)
	// returnSum and returnMax reduce the lanes of v, which they spoil, to the named result.
	returnSum(result string, v, spare vector)
	returnMax(result string, v, spare vector)
}

// A param is a parameter or result of a kernel. Its type is float32, int or a pointer.
type param struct{ name, goType string }

// A kernel is one function, on any machine.
type kernel struct {
	name            string
	params, results []param
	emit            func(m machine)
}

func typed(goType string, names ...string) []param {
	params := make([]param, len(names))
	for i, name := range names {
		params[i] = param{name, goType}
	}
	return params
}

// vectors hands out a kernel's vector registers.
type vectors struct{ free []vector }

func allVectors(m machine) *vectors {
	v := &vectors{}
	for i := range m.registers() {
		v.free = append(v.free, vector(i))
	}
	return v
}

func (v *vectors) take() vector { return v.takeMany(1)[0] }

func (v *vectors) takeMany(n int) []vector {
	taken := v.free[:n:n]
	v.free = v.free[n:]
	return taken
}

func (v *vectors) release(r vector) { v.free = append(v.free, r) }

// partBytes is the size of one vector.
func partBytes(m machine) int { return pixelBytes / m.parts() }

func zeroAll(m machine, registers []vector) {
	for _, v := range registers {
		m.zero(v)
	}
}

func advanceAll(m machine, bytes int, cursors ...integer) {
	for _, cursor := range cursors {
		m.addConstant(cursor, bytes)
	}
}

// eachPart runs the body once for each vector of a pixel. The body must leave the cursors where they were.
func eachPart(m machine, cursors []integer, body func()) {
	if m.parts() == 1 {
		body()
		return
	}
	m.repeat(m.constant(m.parts()), func() {
		body()
		advanceAll(m, partBytes(m), cursors...)
	})
	advanceAll(m, -pixelBytes, cursors...)
}

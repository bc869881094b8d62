package main

import (
	"fmt"
	"math"
	"slices"
)

// The transforms into and out of Winograd's domain, as straight-line programs. kernel/winograd.go has the same
// transforms as matrices, and explains the layout of a square.

const (
	squareSize = 4

	// Stride 1 interpolates at 0, ±near, ±far and infinity.
	far, near = math.Sqrt2, 1 / math.Sqrt2
)

// A step is result = a + factor*b. The names x0, x1, ... are a transform's inputs, and y0, y1, ... its outputs.
type step struct {
	result, a string
	factor    float32
	b         string
}

type scheme struct {
	stride          int
	inputs, points  int // along one side of a square
	forward, back   []step
	inStride        int // pixels from one channel's transformed input to the next
	outStride       int // and from one channel's products to the next
	slot, productAt func(row, column int) int
}

var stride1 = scheme{
	stride: 1, inputs: 6, points: 6, inStride: 37, outStride: 37,
	forward: []step{
		{"a", "x4", -2, "x2"}, {"b", "x3", -2, "x1"}, {"y1", "a", near, "b"}, {"y2", "a", -near, "b"},
		{"c", "x4", -0.5, "x2"}, {"d", "x3", -0.5, "x1"}, {"y3", "c", far, "d"}, {"y4", "c", -far, "d"},
		{"e", "x0", -0.5, "x2"}, {"y0", "e", 1, "a"}, {"f", "x5", -2, "x3"}, {"y5", "f", -0.5, "b"},
	},
	back: []step{
		{"a", "x1", 1, "x2"}, {"b", "x1", -1, "x2"}, {"c", "x3", 1, "x4"}, {"d", "x3", -1, "x4"},
		{"e", "x0", 1, "a"}, {"y0", "e", 1, "c"}, {"f", "a", 4, "c"}, {"y2", "f", -0.5, "f"},
		{"g", "b", 2, "d"}, {"y1", "g", near - 1, "g"}, {"h", "b", 8, "d"}, {"y3", "x5", near / 2, "h"},
	},
	slot:      func(row, column int) int { return 1 + 6*row + column },
	productAt: func(row, column int) int { return 6*row + column },
}

var stride2 = scheme{
	stride: 2, inputs: 9, points: 5, inStride: 108, outStride: 54,
	forward: []step{
		{"y4", "x6", -1, "x2"}, {"a", "x0", -1, "x4"}, {"y0", "y4", 2, "a"},
		{"b", "x2", 1, "x4"}, {"y1", "y4", -1, "b"}, {"c", "x2", -1, "x4"}, {"y2", "y4", 3, "c"},
		{"d", "x8", -1, "x4"}, {"y3", "d", -2, "y4"},
		{"y5", "x1", -1, "x5"}, {"y6", "x3", 1, "x5"}, {"y7", "x5", -1, "x3"}, {"y8", "x7", -1, "x3"},
	},
	back: []step{
		{"a", "x1", 1, "x2"}, {"b", "x1", -1, "x2"}, {"c", "x0", 1, "a"}, {"y0", "c", 1, "x4"},
		{"y2", "a", 4, "x4"}, {"d", "x3", 1, "b"}, {"y1", "b", 2, "x4"}, {"y3", "d", 8, "x4"},
	},
	slot: func(row, column int) int {
		phase := 2*(row/5) + column/5
		if row == 4 || column == 4 {
			phase = 2 * (row/5 + column/5)
		}
		return 1 + 27*phase + stride2Position(row%5, column%5)
	},
	productAt: stride2Position,
}

// stride2Position puts the 16 positions that sum four phases first, then the 8 that sum two, then the last.
func stride2Position(row, column int) int {
	switch {
	case row == 4:
		return 20 + column
	case column == 4:
		return 16 + row
	}
	return 4*row + column
}

// transformer emits one program many times, with its factors held in registers.
type transformer struct {
	machine
	steps   []step
	vectors *vectors
	factors map[float64]vector
}

func newTransformer(m machine, steps []step) transformer {
	t := transformer{m, steps, allVectors(m), map[float64]vector{}}
	for _, s := range steps {
		size := math.Abs(float64(s.factor))
		if _, held := t.factors[size]; !held && size != 1 {
			t.factors[size] = t.vectors.take()
			m.broadcastConstant(t.factors[size], float32(size))
		}
	}
	return t
}

// run loads all the inputs before it stores an output, so the two may share their memory.
func (t transformer) run(inputs int, input, output func(i int) address) {
	live := map[string]vector{}
	for i := range inputs {
		r := t.vectors.take()
		live[fmt.Sprint("x", i)] = r
		t.load(r, input(i))
	}
	for i, s := range t.steps {
		needed := func(name string) bool {
			return slices.ContainsFunc(t.steps[i+1:], func(later step) bool { return later.a == name || later.b == name })
		}
		a, b := live[s.a], live[s.b]
		result := a
		if needed(s.a) {
			result = t.vectors.take()
		}
		t.combine(result, a, s.factor, b)
		live[s.result] = result
		if s.result[0] == 'y' {
			t.store(output(int(s.result[1]-'0')), result)
		}
		for _, name := range []string{s.b, s.result} {
			if !needed(name) && (name == s.result || name != s.a) {
				t.vectors.release(live[name])
			}
		}
	}
}

func (t transformer) combine(result, a vector, factor float32, b vector) {
	size := math.Abs(float64(factor))
	if size != 1 && result != a {
		t.move(result, a)
	}
	switch {
	case factor == 1:
		t.add(result, a, b)
	case factor == -1:
		t.sub(result, a, b)
	case factor > 0:
		t.mulAdd(result, t.factors[size], b)
	default:
		t.mulSub(result, t.factors[size], b)
	}
}

var squareParams = slices.Concat(typed("*float32", "scratch", "image"), typed("int", "row", "channel", "channels"))

// A squareWalk is the shape of a square kernel's work on one channel.
type squareWalk struct {
	stride     int // pixels from one channel's square to the next
	side       int // of what it touches of the square
	at         func(row, column int) int
	square     int // the side of what it touches of the image
	transforms int
}

// eachChannelPart emits the loops of a square kernel. The body gets the square and a cursor at the image's corner, which it
// may move. Before each transform it calls prefetch, which fetches a share of what later channels need: one burst for
// the whole channel would stall on the cache's few places for misses.
func (w squareWalk) eachChannelPart(m machine, body func(scratch, cursor, row integer, prefetch func())) {
	scratch, image, row, channel := m.argument("scratch"), m.argument("image"), m.argument("row"), m.argument("channel")
	m.repeat(m.argument("channels"), func() {
		ahead := m.copyOf(image) // two channels on, as the image may come from memory
		m.addInteger(ahead, channel)
		m.addInteger(ahead, channel)
		share, shares := 0, w.transforms*m.parts()
		prefetch := func() {
			for i := share * w.square * w.square / shares; i < (share+1)*w.square*w.square/shares; i++ {
				m.prefetch(ahead.at(i % w.square * pixelBytes))
				if (i+1)%w.square == 0 {
					m.addInteger(ahead, row)
				}
			}
			for i := share * w.side * w.side / shares; i < (share+1)*w.side*w.side/shares; i++ {
				m.prefetch(scratch.at((w.stride + w.at(i/w.side, i%w.side)) * pixelBytes))
			}
			share++
		}
		for range m.parts() {
			body(scratch, m.copyOf(image), row, prefetch)
			m.addConstant(scratch, partBytes(m))
			m.addConstant(image, partBytes(m))
		}
		m.addConstant(scratch, (w.stride-1)*pixelBytes)
		m.addConstant(image, -pixelBytes)
		m.addInteger(image, channel)
	})
}

func (s scheme) enterKernel() kernel {
	return kernel{fmt.Sprint("enterSquares", s.stride), squareParams, nil, func(m machine) {
		t := newTransformer(m, s.forward)
		w := squareWalk{stride: s.inStride, side: s.inputs, at: s.slot, square: s.inputs, transforms: 2 * s.inputs}
		w.eachChannelPart(m, func(scratch, cursor, rowStride integer, prefetch func()) {
			slot := func(row, column int) address { return scratch.at(s.slot(row, column) * pixelBytes) }
			for row := range s.inputs {
				prefetch()
				t.run(s.inputs, func(i int) address { return cursor.at(i * pixelBytes) },
					func(i int) address { return slot(row, i) })
				m.addInteger(cursor, rowStride)
			}
			for column := range s.inputs {
				prefetch()
				inColumn := func(i int) address { return slot(i, column) }
				t.run(s.inputs, inColumn, inColumn)
			}
		})
	}}
}

func (s scheme) leaveKernel() kernel {
	return kernel{fmt.Sprint("leaveSquares", s.stride), squareParams, nil, func(m machine) {
		t := newTransformer(m, s.back)
		w := squareWalk{stride: s.outStride, side: s.points, at: s.productAt, square: squareSize, transforms: s.points + squareSize}
		w.eachChannelPart(m, func(scratch, cursor, rowStride integer, prefetch func()) {
			product := func(row, column int) address { return scratch.at(s.productAt(row, column) * pixelBytes) }
			for column := range s.points {
				prefetch()
				inColumn := func(i int) address { return product(i, column) }
				t.run(s.points, inColumn, inColumn)
			}
			for row := range squareSize {
				prefetch()
				t.run(s.points, func(i int) address { return product(row, i) },
					func(i int) address { return cursor.at(i * pixelBytes) })
				m.addInteger(cursor, rowStride)
			}
		})
	}}
}

// layout is the scheme's place for everything in a square, as Go source for package kernel.
func (s scheme) layout() string {
	table := func(side int, at func(row, column int) int) [][]int {
		rows := make([][]int, side)
		for i := range side * side {
			rows[i/side] = append(rows[i/side], at(i/side, i%side))
		}
		return rows
	}
	return fmt.Sprintf("var stride%dLayout = squareLayout{\ninStride: %d,\noutStride: %d,\nslot: %#v,\nproductAt: %#v,\n}\n",
		s.stride, s.inStride, s.outStride, table(s.inputs, s.slot), table(s.points, s.productAt))
}

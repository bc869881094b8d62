package main

import (
	"fmt"
	"slices"
)

// The kernels that write and read sheets, whose lanes are channels. Package kernel documents what each computes.

// windowPixels is the 2x2 pixels that lie together in a sheet.
const windowPixels = 4

// leaveWindowsKernel is leaveKernel for transposed products. It writes each image's square as four windows, and then
// adds up their values and squares.
func (s scheme) leaveWindowsKernel() kernel {
	params := slices.Concat(typed("*float32", "scratch", "powers", "window0", "window1", "window2", "window3"), typed("int", "imageStride", "images"))
	return kernel{fmt.Sprint("leaveWindows", s.stride), params, nil, func(m machine) {
		t := newTransformer(m, s.back)
		scratch, powers, imageStride := m.argument("scratch"), m.argument("powers"), m.argument("imageStride")
		windows := make([]integer, squareSize*squareSize/windowPixels)
		for i := range windows {
			windows[i] = m.argument(fmt.Sprint("window", i))
		}
		ahead := m.copyOf(scratch)
		product := func(row, column int) address { return scratch.at(s.productAt(row, column) * pixelBytes) }
		output := func(row, column int) address { return windows[row/2*2+column/2].at((row%2*2 + column%2) * pixelBytes) }
		m.repeat(m.argument("images"), func() {
			eachPart(m, append([]integer{scratch, powers}, windows...), func() {
				for column := range s.points {
					if column < len(windows) { // two images on, as the sheet may be in memory
						m.assign(ahead, windows[column])
						m.addInteger(ahead, imageStride)
						m.addInteger(ahead, imageStride)
						for pixel := range windowPixels {
							m.prefetch(ahead.at(pixel * pixelBytes))
						}
					}
					inColumn := func(i int) address { return product(i, column) }
					t.run(s.points, inColumn, inColumn)
				}
				for row := range squareSize {
					t.run(s.points, func(i int) address { return product(row, i) }, func(i int) address { return output(row, i) })
				}
				addPowers(m, t.vectors, powers, func(i int) address { return output(i/squareSize, i%squareSize) })
			})
			m.addConstant(scratch, s.outStride*pixelBytes)
			for _, window := range windows {
				m.addInteger(window, imageStride)
			}
		})
	}}
}

// addPowers adds a square's values, and their squares, to a kernel.Powers.
func addPowers(m machine, v *vectors, powers integer, pixel func(i int) address) {
	taken := v.takeMany(5)
	x, sums, squares := taken[0], taken[1:3], taken[3:]
	zeroAll(m, taken[1:])
	for i := range squareSize * squareSize {
		m.load(x, pixel(i))
		m.add(sums[i%2], sums[i%2], x)
		m.mulAdd(squares[i%2], x, x)
	}
	for i, halves := range [][]vector{sums, squares} {
		m.add(x, halves[0], halves[1])
		m.add(x, x, powers.at(i*pixelBytes))
		m.store(powers.at(i*pixelBytes), x)
	}
	for _, r := range taken {
		v.release(r)
	}
}

// outputKernel takes windows through BatchNorm, shortcut and ReLU. Without a shortcut, "added" is one window of zeros
// and its step is 0.
func outputKernel(pool bool) kernel {
	name := "output"
	if pool {
		name = "outputPooled"
	}
	params := slices.Concat(typed("*float32", "dst", "src", "added", "norm"), typed("int", "addedStep", "windows", "images"))
	return kernel{name, params, nil, func(m machine) {
		v := allVectors(m)
		x, most, zero, scales, shifts := v.take(), v.take(), v.take(), v.takeMany(m.parts()), v.takeMany(m.parts())
		dst, src, added, norm, addedStep := m.argument("dst"), m.argument("src"), m.argument("added"), m.argument("norm"), m.argument("addedStep")
		loadPixel(m, scales, norm.at(0))
		loadPixel(m, shifts, norm.at(pixelBytes))
		m.zero(zero)
		m.repeat(m.argument("images"), func() {
			m.repeat(m.argument("windows"), func() {
				for part := range m.parts() {
					m.zero(most)
					for pixel := range windowPixels {
						offset := pixel*pixelBytes + part*partBytes(m)
						if part == 0 {
							m.prefetch(src.at(offset + sheetAhead))
						}
						m.load(x, src.at(offset))
						m.horner(x, scales[part], shifts[part])
						m.add(x, x, added.at(offset))
						if pool {
							m.atLeast(most, x, most)
						} else {
							m.atLeast(x, x, zero)
							m.store(dst.at(offset), x)
						}
					}
					if pool {
						m.store(dst.at(part*partBytes(m)), most)
					}
				}
				m.addConstant(dst, map[bool]int{true: 1, false: windowPixels}[pool]*pixelBytes)
				m.addConstant(src, windowPixels*pixelBytes)
				m.addInteger(added, addedStep)
			})
			m.addConstant(dst, pixelBytes)
		})
	}}
}

// transposeKernel transposes matrices of 16x16 values, four rows of the result at a time.
func transposeKernel() kernel {
	params := slices.Concat(typed("*float32", "dst", "src"), typed("int", "dstStride", "srcStride", "dstStep", "srcStep", "count"))
	return kernel{"transpose", params, nil, func(m machine) {
		const quad = 4
		v := allVectors(m)
		rows, halves := v.takeMany(quad*m.parts()), v.takeMany(quad)
		dst, src, dstStride, srcStride := m.argument("dst"), m.argument("src"), m.argument("dstStride"), m.argument("srcStride")
		dstStep, srcStep := m.argument("dstStep"), m.argument("srcStep")
		in, out, partLanes := m.copyOf(dst), m.copyOf(dst), blockLanes/m.parts()
		m.repeat(m.argument("count"), func() {
			m.assign(out, dst)
			for column := 0; column < blockLanes; column += quad {
				m.assign(in, src)
				for row := range blockLanes {
					m.loadQuad(rows[row/partLanes*quad+row%quad], row%partLanes/quad, in.at(4*column))
					m.addInteger(in, srcStride)
				}
				for r := range slices.Chunk(rows, quad) {
					m.interleave(halves[0], halves[1], r[0], r[2])
					m.interleave(halves[2], halves[3], r[1], r[3])
					m.interleave(r[0], r[1], halves[0], halves[2])
					m.interleave(r[2], r[3], halves[1], halves[3])
				}
				for i := range quad {
					for part := range m.parts() {
						m.store(out.at(part*partBytes(m)), rows[part*quad+i])
					}
					m.addInteger(out, dstStride)
				}
			}
			m.addInteger(dst, dstStep)
			m.addInteger(src, srcStep)
		})
	}}
}

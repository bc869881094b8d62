package main

import "slices"

// The kernels that take a tile's sums to what a head reads. Package kernel documents what each computes.

// Offsets of the fields of kernel.Outcome, and of kernel.CellBase.
const (
	outcomeTargeted = pixelBytes * iota
	outcomeSquares
)

const (
	baseFeature = pixelBytes * iota
	baseStandardized
	baseTargetWeight
	baseBytes
)

// standardizeKernel goes twice over each cell's images: for the new moments, and then to apply them.
func standardizeKernel(root bool) kernel {
	name := "standardize"
	if root {
		name = "standardizeRoots"
	}
	params := slices.Concat(typed("*float32", "sums", "base", "deviations", "gain", "outcome"),
		typed("int", "cells", "imageQuads", "standardized"), typed("float32", "perImage", "epsilon"))
	return kernel{name, params, nil, func(m machine) {
		v := allVectors(m)
		x, y, gain, slope, shift, epsilon := v.take(), v.take(), v.take(), v.take(), v.take(), v.take()
		sets := moments{v.takeMany(3), v.takeMany(3)}
		if m.registers() > 16 {
			sets = append(sets, v.takeMany(3), v.takeMany(3))
		}
		addSets := func(i int) vector {
			for _, set := range sets[1:] {
				m.add(sets[0][i], sets[0][i], set[i])
			}
			return sets[0][i]
		}
		m.broadcastArgument(epsilon, "epsilon")
		sums, base, deviations, gains, outcome := m.argument("sums"), m.argument("base"), m.argument("deviations"), m.argument("gain"), m.argument("outcome")
		at, from := m.copyOf(sums), m.copyOf(base)
		eachImage := func(body func(image int, sum address, field func(offset int) address)) {
			zeroAll(m, slices.Concat(sets...))
			m.assign(at, sums)
			m.assign(from, base)
			m.repeat(m.argument("imageQuads"), func() {
				for image := range imageQuad {
					body(image, at.at(image*pixelBytes), func(offset int) address { return from.at(image*baseBytes + offset) })
				}
				m.addConstant(at, imageQuad*pixelBytes)
				m.addConstant(from, imageQuad*baseBytes)
			})
		}
		cell := func() {
			m.load(gain, gains.at(0))
			eachImage(func(image int, sum address, field func(int) address) {
				if m.mul(x, gain, sum); root {
					m.add(x, x, epsilon)
					m.sqrt(x, x)
				}
				m.sub(x, x, field(baseFeature))
				m.store(sum, x)
				sets.add(m, image, x, field(baseStandardized))
			})
			zeroAll(m, []vector{slope, shift})
			m.broadcastConstant(gain, 1)
			m.choose(m.argument("standardized"), func() {
				mean, change, cross, old := addSets(0), addSets(1), addSets(2), y
				m.load(old, deviations.at(0))
				m.add(x, old, old)
				m.mulAdd(change, x, cross)
				m.broadcastArgument(x, "perImage")
				m.mul(mean, mean, x)
				m.mul(change, change, x)
				m.mulSub(change, mean, mean)
				m.move(x, change)
				m.mulAdd(x, old, old)
				m.max(x, epsilon, x)
				m.sqrt(x, x)
				m.div(gain, gain, x)
				m.add(x, x, old)
				m.div(change, change, x)
				m.mulSub(slope, gain, change)
				m.mulSub(shift, gain, mean)
			}, func() {})
			eachImage(func(image int, sum address, field func(int) address) {
				set := sets[image%len(sets)]
				m.load(x, field(baseStandardized))
				m.horner(x, slope, shift)
				m.mulAdd(x, gain, sum)
				m.store(sum, x)
				m.mulAdd(set[0], x, field(baseTargetWeight))
				m.mul(x, x, x)
				m.atLeast(set[1], x, set[1])
			})
			m.add(x, addSets(0), outcome.at(outcomeTargeted))
			m.store(outcome.at(outcomeTargeted), x)
			for _, set := range sets[1:] {
				m.atLeast(sets[0][1], set[1], sets[0][1])
			}
			m.add(x, sets[0][1], outcome.at(outcomeSquares))
			m.store(outcome.at(outcomeSquares), x)
		}
		m.repeat(m.argument("cells"), func() {
			eachPart(m, []integer{sums, base, deviations, gains, outcome}, cell)
			m.assign(sums, at)
			m.assign(base, from)
			// The last part left both cursors that far into a pixel. A spare pixel follows each cell's sums.
			m.addConstant(sums, partBytes(m))
			m.addConstant(base, partBytes(m)-pixelBytes)
			m.addConstant(deviations, pixelBytes)
		})
	}}
}

// Offsets of the fields of kernel.CellStatistics.
const (
	cellMean = pixelBytes * iota
	cellVariance
	cellDeviation
	cellLargest
)

// setBasesKernel goes three times over a cell's images: for the features' mean, for their variance, and to apply both.
func setBasesKernel() kernel {
	params := slices.Concat(typed("*float32", "bases", "sums", "gain", "statistics"),
		typed("int", "images", "root", "standardized"), typed("float32", "perImage", "epsilon"))
	return kernel{"setBases", params, nil, func(m machine) {
		v := allVectors(m)
		x, gain, mean, total, perImage, epsilon := v.take(), v.take(), v.take(), v.take(), v.take(), v.take()
		m.broadcastArgument(perImage, "perImage")
		m.broadcastArgument(epsilon, "epsilon")
		bases, sums, gains, statistics, root := m.argument("bases"), m.argument("sums"), m.argument("gain"), m.argument("statistics"), m.argument("root")
		base, sum := m.copyOf(bases), m.copyOf(sums)
		eachImage := func(body func()) {
			m.zero(total)
			m.assign(base, bases)
			m.assign(sum, sums)
			m.repeat(m.argument("images"), func() {
				body()
				m.addConstant(base, baseBytes)
				m.addConstant(sum, pixelBytes)
			})
		}
		eachPart(m, []integer{bases, sums, gains, statistics}, func() {
			m.load(gain, gains.at(0))
			eachImage(func() {
				m.mul(x, gain, sum.at(0))
				m.choose(root, func() {
					m.add(x, x, epsilon)
					m.sqrt(x, x)
				}, func() {})
				m.store(base.at(baseFeature), x)
				m.add(total, total, x)
			})
			m.mul(mean, total, perImage)
			m.store(statistics.at(cellMean), mean)
			eachImage(func() {
				m.sub(x, mean, base.at(baseFeature))
				m.mulAdd(total, x, x)
			})
			m.mul(x, total, perImage)
			m.store(statistics.at(cellVariance), x)
			m.add(x, x, epsilon)
			m.sqrt(x, x)
			m.store(statistics.at(cellDeviation), x)
			m.broadcastConstant(gain, 1)
			m.choose(m.argument("standardized"), func() { m.div(gain, gain, x) }, func() { m.zero(mean) })
			eachImage(func() {
				m.load(x, base.at(baseFeature))
				m.sub(x, x, mean)
				m.mul(x, x, gain)
				m.store(base.at(baseStandardized), x)
				m.mul(x, x, x)
				m.atLeast(total, x, total)
			})
			m.sqrt(total, total)
			m.store(statistics.at(cellLargest), total)
		})
	}}
}

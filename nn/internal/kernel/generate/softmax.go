package main

import (
	"fmt"
	"slices"
	"strings"
)

// The kernels that take changes of a local head's logits to log1p(sum of probability * expm1(change)).

// A reach is how large a change the series are good for. Package kernel has the limits.
type reach string

const (
	short reach = "Short"
	long  reach = "Long"

	expHalvings, logRoots = 4, 3
)

// seriesConstants are read from a table of pixels, since the registers are full.
var seriesConstants = []float32{1, 2, 1. / 2, 1. / 3, 1. / 5, 1. / 6, 1. / 24, -1. / 2, 1. / (1 << expHalvings), 2 << logRoots}

func seriesTable() string {
	var text strings.Builder
	for _, c := range seriesConstants {
		fmt.Fprintf(&text, "%v, ", c)
	}
	return "var seriesConstants = []float32{" + text.String() + "}\n"
}

// A series emits expm1 and log1p in place.
type series struct {
	machine
	reach
	table     integer
	two, a, b vector // a and b are scratch
}

func newSeries(m machine, r reach, v *vectors) series {
	s := series{m, r, m.argument("constants"), v.take(), v.take(), v.take()}
	m.load(s.two, s.at(2))
	return s
}

func (s series) at(constant float32) address {
	return s.table.at(pixelBytes * slices.Index(seriesConstants, constant))
}

// polynomial sets dst from coefficients that begin with the highest power's.
func (s series) polynomial(dst, x vector, coefficients ...float32) {
	s.load(dst, s.at(coefficients[0]))
	for _, c := range coefficients[1:] {
		s.horner(dst, x, s.at(c))
	}
}

// expm1 gives twice the value at short reach, which log1p makes up for. At long reach it halves x some times first,
// and then uses expm1(2x) = expm1(x) (expm1(x) + 2).
func (s series) expm1(x vector) {
	doublings := 1
	if s.reach == long {
		s.mul(x, x, s.at(1./(1<<expHalvings)))
		s.polynomial(s.a, x, 1./24, 1./6, 1./2, 1)
		s.mul(x, x, s.a)
		doublings = expHalvings
	}
	for range doublings {
		s.add(s.a, x, s.two)
		s.mul(x, x, s.a)
	}
}

// log1p at long reach takes some square roots of 1 + x, and then uses log1p(x) = 2 atanh(x / (2 + x)).
func (s series) log1p(x vector) {
	if s.reach == short {
		s.mul(x, x, s.at(1./2))
		s.polynomial(s.a, x, 1./3, -1./2, 1)
		s.mul(x, x, s.a)
		return
	}
	for range logRoots {
		s.add(s.a, x, s.at(1))
		s.sqrt(s.a, s.a)
		s.add(s.a, s.a, s.at(1))
		s.div(x, x, s.a)
	}
	s.add(s.a, x, s.two)
	s.div(x, x, s.a)
	s.mul(s.b, x, x)
	s.polynomial(s.a, s.b, 1./5, 1./3, 1)
	s.mul(x, x, s.a)
	s.mul(x, x, s.at(2<<logRoots))
}

// tileLossKernel works out the logits' changes for four images and two classes at a time.
func tileLossKernel(r reach) kernel {
	params := slices.Concat(typed("*float32", "dst", "changes", "weights", "probabilities", "constants"),
		typed("int", "imageQuads", "classPairs", "cells", "cellStride"))
	return kernel{"tileLoss" + string(r), params, nil, func(m machine) {
		const images, classes = 4, 2
		v := allVectors(m)
		s := newSeries(m, r, v)
		logits, masses, x, pair := v.takeMany(images*classes), v.takeMany(images), v.take(), []vector{s.a, s.b}
		dst, weights, cellStride := m.argument("dst"), m.argument("weights"), m.argument("cellStride")
		firstChange := m.argument("changes")
		m.repeat(m.constant(m.parts()), func() {
			changes, probability := m.copyOf(firstChange), m.argument("probabilities")
			m.repeat(m.argument("imageQuads"), func() {
				zeroAll(m, masses)
				weight := m.copyOf(weights)
				m.repeat(m.argument("classPairs"), func() {
					zeroAll(m, logits)
					change := m.copyOf(changes)
					m.repeat(m.argument("cells"), func() {
						for class, w := range pair {
							m.load(w, weight.at(class*pixelBytes))
						}
						for image := range images {
							m.load(x, change.at(image*pixelBytes))
							for class, w := range pair {
								m.mulAdd(logits[class*images+image], x, w)
							}
						}
						m.addConstant(weight, classes*pixelBytes)
						m.addInteger(change, cellStride)
					})
					for i, logit := range logits {
						s.expm1(logit)
						m.mulAddScalar(masses[i%images:][:1], []vector{logit}, probability.at(4*i), x)
					}
					m.addConstant(probability, 4*len(logits))
				})
				m.load(x, dst.at(0))
				for _, mass := range masses {
					s.log1p(mass)
					m.add(x, x, mass)
				}
				m.store(dst.at(0), x)
				m.addConstant(changes, images*pixelBytes)
			})
			for _, cursor := range []integer{dst, weights, firstChange} {
				m.addConstant(cursor, partBytes(m))
			}
		})
	}}
}

// classLossKernel is the closed form for changes of one class's logit. Its lanes are queries.
func classLossKernel(r reach) kernel {
	params := slices.Concat(typed("*float32", "dst", "a", "b", "labels", "probabilities", "constants"), typed("int", "images", "imageStride"),
		typed("float32", "stepA", "stepB"))
	return kernel{"classLoss" + string(r), params, nil, func(m machine) {
		v := allVectors(m)
		s := newSeries(m, r, v)
		x, label, probability, stepA, stepB := v.take(), v.take(), v.take(), v.take(), v.take()
		totals := v.takeMany(m.parts())
		zeroAll(m, totals)
		m.broadcastArgument(stepA, "stepA")
		m.broadcastArgument(stepB, "stepB")
		a, b, labels, probabilities := m.argument("a"), m.argument("b"), m.argument("labels"), m.argument("probabilities")
		imageStride, labelled := m.argument("imageStride"), v.take()
		m.repeat(m.argument("images"), func() {
			m.broadcast(label, labels.at(0))
			m.broadcast(probability, probabilities.at(0))
			for part, total := range totals {
				m.mul(x, stepA, a.at(part*partBytes(m)))
				m.mulAdd(x, stepB, b.at(part*partBytes(m)))
				m.mul(labelled, x, label)
				s.expm1(x)
				m.mul(x, x, probability)
				s.log1p(x)
				m.sub(x, x, labelled)
				m.add(total, total, x)
			}
			m.addInteger(a, imageStride)
			m.addInteger(b, imageStride)
			advanceAll(m, 4, labels, probabilities)
		})
		storePixel(m, m.argument("dst").at(0), totals)
	}}
}

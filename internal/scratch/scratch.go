// Package scratch reuses memory from step to step.
package scratch

import "slices"

// Resize returns a slice of n elements with unspecified values, in the old memory if that is large enough.
func Resize[T any](old []T, n int) []T { return slices.Grow(old[:0], n)[:n] }

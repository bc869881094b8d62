//go:build !purego

package simd

func vectorPaths() []Path { return []Path{NEON} }

//go:build !purego

package simd

import "golang.org/x/sys/cpu"

func vectorPaths() []Path {
	switch {
	case !cpu.X86.HasAVX2 || !cpu.X86.HasFMA:
		return nil
	case cpu.X86.HasAVX512F && cpu.X86.HasAVX512VL && cpu.X86.HasAVX512BW && cpu.X86.HasAVX512DQ:
		return []Path{AVX512, AVX2}
	}
	return []Path{AVX2}
}

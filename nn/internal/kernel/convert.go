package kernel

import "github.com/zo-sah/zosah/internal/simd"

// onX86 reports whether the active path has the kernels that only x86 has.
func onX86() bool { return simd.Current() == simd.AVX2 || simd.Current() == simd.AVX512 }

// Narrow sets all of dst to factor times src, rounded to float32.
func Narrow(dst []float32, src []float64, factor float32) {
	src, done := src[:len(dst)], 0
	if onX86() && len(dst) >= Lanes {
		done = len(dst) / Lanes * Lanes
		narrowVector(&dst[0], &src[0], done/Lanes, factor)
	}
	for i := done; i < len(dst); i++ {
		dst[i] = factor * float32(src[i])
	}
}

// Widen copies all of src into dst.
func Widen(dst []float64, src []float32) {
	dst, done := dst[:len(src)], 0
	if onX86() && len(src) >= Lanes {
		done = len(src) / Lanes * Lanes
		widenVector(&dst[0], &src[0], done/Lanes)
	}
	for i := done; i < len(src); i++ {
		dst[i] = float64(src[i])
	}
}

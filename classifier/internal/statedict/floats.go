package statedict

import (
	"encoding/binary"
	"math"

	"github.com/x448/float16"
)

// floatTypes are the types that can be read as weights, under safetensors' names.
var floatTypes = map[string]struct {
	bytes  int
	decode func([]byte) float32
}{
	"F64":  {8, func(b []byte) float32 { return float32(math.Float64frombits(binary.LittleEndian.Uint64(b))) }},
	"F32":  {4, func(b []byte) float32 { return math.Float32frombits(binary.LittleEndian.Uint32(b)) }},
	"BF16": {2, func(b []byte) float32 { return math.Float32frombits(uint32(binary.LittleEndian.Uint16(b)) << 16) }},
	"F16":  {2, func(b []byte) float32 { return float16.Frombits(binary.LittleEndian.Uint16(b)).Float32() }},

	// E5M2 is the upper half of a float16. The others have no infinities, and FNUZ has NaN in place of -0.
	"F8_E5M2":     {1, func(b []byte) float32 { return float16.Frombits(uint16(b[0]) << 8).Float32() }},
	"F8_E4M3":     {1, func(b []byte) float32 { return byteToFloat(b[0], 3, 7, b[0]&0x7f == 0x7f) }},
	"F8_E4M3FNUZ": {1, func(b []byte) float32 { return byteToFloat(b[0], 3, 8, b[0] == 0x80) }},
	"F8_E5M2FNUZ": {1, func(b []byte) float32 { return byteToFloat(b[0], 2, 16, b[0] == 0x80) }},
}

// byteToFloat reads a sign, an exponent and a fraction. An exponent of 0 marks a subnormal number.
func byteToFloat(bits byte, fractionBits, bias int, isNaN bool) float32 {
	if isNaN {
		return float32(math.NaN())
	}
	exponent, significand := int(bits&0x7f)>>fractionBits, int(bits)&(1<<fractionBits-1)
	if exponent > 0 {
		significand += 1 << fractionBits
	}
	return float32(math.Copysign(math.Ldexp(float64(significand), max(exponent, 1)-bias-fractionBits), float64(int8(bits))))
}

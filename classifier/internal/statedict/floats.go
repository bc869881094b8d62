package statedict

import (
	"encoding/binary"
	"math"
)

// floatTypes are the types that can be read as weights, under safetensors' names.
var floatTypes = map[string]struct {
	bytes  int
	decode func([]byte) float32
}{
	"F64":  {8, func(b []byte) float32 { return float32(math.Float64frombits(binary.LittleEndian.Uint64(b))) }},
	"F32":  {4, func(b []byte) float32 { return math.Float32frombits(binary.LittleEndian.Uint32(b)) }},
	"BF16": {2, func(b []byte) float32 { return math.Float32frombits(uint32(binary.LittleEndian.Uint16(b)) << 16) }},
	"F16":  {2, func(b []byte) float32 { return halfToFloat(binary.LittleEndian.Uint16(b)) }},

	// E5M2 is the upper half of a float16. The others have no infinities, and FNUZ has NaN in place of -0.
	"F8_E5M2":     {1, func(b []byte) float32 { return halfToFloat(uint16(b[0]) << 8) }},
	"F8_E4M3":     {1, func(b []byte) float32 { return byteToFloat(b[0], 3, 7, b[0]&0x7f == 0x7f) }},
	"F8_E4M3FNUZ": {1, func(b []byte) float32 { return byteToFloat(b[0], 3, 8, b[0] == 0x80) }},
	"F8_E5M2FNUZ": {1, func(b []byte) float32 { return byteToFloat(b[0], 2, 16, b[0] == 0x80) }},
}

// halfToFloat converts an IEEE 754 binary16 number. The table in gopickle gets the subnormal ones wrong.
func halfToFloat(bits uint16) float32 {
	negative, magnitude := bits>>15 == 1, int(bits&0x7fff)
	const infinity = 0x7c00
	switch {
	case magnitude < infinity:
		return finiteFloat(negative, magnitude, 10, 15)
	case magnitude > infinity:
		return float32(math.NaN())
	case negative:
		return float32(math.Inf(-1))
	}
	return float32(math.Inf(1))
}

func byteToFloat(bits byte, fractionBits, bias int, isNaN bool) float32 {
	if isNaN {
		return float32(math.NaN())
	}
	return finiteFloat(bits>>7 == 1, int(bits&0x7f), fractionBits, bias)
}

// finiteFloat reads a magnitude's bits as an exponent and then a fraction. An exponent of 0 marks a subnormal number.
func finiteFloat(negative bool, magnitude, fractionBits, bias int) float32 {
	exponent, significand := magnitude>>fractionBits, magnitude&(1<<fractionBits-1)
	if exponent > 0 {
		significand += 1 << fractionBits
	}
	value := float32(math.Ldexp(float64(significand), max(exponent, 1)-bias-fractionBits))
	if negative {
		return -value
	}
	return value
}

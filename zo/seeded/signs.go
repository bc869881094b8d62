package seeded

// signsPerWord is the number of parameters that share one word of random bits.
const signsPerWord = 32

// mix is the finaliser of MurmurHash3, a bijection in which every bit of v reaches every bit of the result.
func mix(v uint32) uint32 {
	v = (v ^ v>>16) * 0x85ebca6b
	v = (v ^ v>>13) * 0xc2b2ae35
	return v ^ v>>16
}

// signWord holds the signs of the parameters 32 word to 32 word + 31, from the lowest bit up. A set bit means -1.
// Parameters count from 0 through all tensors. Programs compute the same bits from docs/protocol.md, so they must
// never change.
func signWord(seed uint32, word int) uint32 {
	return mix(mix(seed) + uint32(word+1)*0x9e3779b9)
}

// Sign returns the sign, 1 or -1, that the direction of a seed has at a parameter.
func Sign(seed uint32, index int) float64 {
	return 1 - 2*float64(signWord(seed, index/signsPerWord)>>(index%signsPerWord)&1)
}

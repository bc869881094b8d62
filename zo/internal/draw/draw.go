// Package draw makes the random choices of zo's methods.
package draw

import (
	"encoding/binary"
	"math/rand/v2"

	"github.com/zo-sah/zosah/zo/internal/numeric"
)

// A Stream names one of the independent sequences that a seed and a step give.
type Stream byte

// Stored runs depend on these values.
const (
	Subspaces Stream = iota // V and its pairs
	Corners                 // the signs of each pair's third fresh point
	Method                  // all other choices of a minimisation
)

// A Generator is a random source that is keyed anew for each use, and so has no state to store.
type Generator struct {
	source rand.ChaCha8
	rng    *rand.Rand
}

// Keyed returns the start of a stream. The next call overwrites it.
func (g *Generator) Keyed(seed uint64, step int, stream Stream) *rand.Rand {
	var key [32]byte
	binary.LittleEndian.PutUint64(key[:], seed)
	binary.LittleEndian.PutUint64(key[8:], uint64(step))
	key[16] = byte(stream)
	g.source.Seed(key)
	if g.rng == nil {
		g.rng = rand.New(&g.source)
	}
	return g.rng
}

// Normal fills u with standard normal numbers.
func Normal(u []float64, rng *rand.Rand) {
	for i := range u {
		u[i] = rng.NormFloat64()
	}
}

// Sweep returns a sampler of size coordinates out of dim, all equally likely. It deals them from one shuffled
// deck after another, so that no coordinate waits long for its turn.
func Sweep(dim, size int) func(step int, rng *rand.Rand) []int {
	deck, next := numeric.Indices(dim), dim
	return func(_ int, rng *rand.Rand) []int {
		if next+size > dim { // the cards that are left go on top of the new deck
			left := dim - next
			deck = append(deck[next:], deck[:next]...)
			dealt := deck[left:]
			rng.Shuffle(len(dealt), func(i, j int) { dealt[i], dealt[j] = dealt[j], dealt[i] })
			next = 0
		}
		next += size
		return deck[next-size : next]
	}
}

package wire

import (
	"math"

	"github.com/zo-sah/zosah/query"
)

// A move starts with its number of coordinates in one byte, and each index is followed by its step. After
// the byte longMove come its indices and its steps as lists.
const longMove = 255

func isShort(m query.Move) bool {
	return !m.Dense() && len(m.Index) < longMove && len(m.Step) == len(m.Index)
}

// A Chunk is a part of a round, the moves of one call of Changes.
type Chunk struct {
	Run         RunID
	Step, Round uint64
	Index       int
	Stored      bool // the moves are too large for the queue, and the whole chunk is in the object store
	Moves       []query.Move
}

// MoveBytes is the most that a move takes in a chunk.
func MoveBytes(m query.Move) int { return 10 + 4*len(m.Index) + 8*len(m.Step) }

// Encode returns the message.
func (c Chunk) Encode() []byte {
	size := HeaderBytes
	for _, m := range c.Moves {
		size += MoveBytes(m)
	}
	w := newWriter(kindChunk, size)
	w.uint64(uint64(c.Run))
	w.uint64(c.Step)
	w.uint64(c.Round)
	w.int(c.Index)
	w.bool(c.Stored)
	w.int(len(c.Moves))
	for _, m := range c.Moves {
		if isShort(m) {
			w = append(w, byte(len(m.Index)))
			for i, index := range m.Index {
				w.int(index)
				w.uint64(math.Float64bits(m.Step[i]))
			}
		} else {
			w = append(w, longMove)
			w.move(m)
		}
	}
	return w
}

// DecodeChunk undoes [Chunk.Encode].
func DecodeChunk(data []byte) (Chunk, error) {
	r := newReader(data, kindChunk)
	c := Chunk{Run: RunID(r.uint64()), Step: r.uint64(), Round: r.uint64(), Index: r.int(), Stored: r.bool()}
	c.Moves = make([]query.Move, r.atMost(MaxChunkMoves, 1, "moves"))
	indices, steps := make([]int, 0, len(c.Moves)), make([]float64, 0, len(c.Moves)) // the short moves share these
	for i := 0; i < len(c.Moves) && r.err == nil; i++ {
		if count := r.take(1)[0]; count != longMove {
			first := len(indices)
			for range count {
				indices, steps = append(indices, r.int()), append(steps, math.Float64frombits(r.uint64()))
			}
			last := len(indices)
			c.Moves[i] = query.Move{Index: indices[first:last:last], Step: steps[first:last:last]}
		} else if c.Moves[i] = r.move(); isShort(c.Moves[i]) {
			r.failf("it holds a short move in the long form")
		}
	}
	return c, r.end()
}

func (w *writer) move(m query.Move) {
	if w.bool(m.Dense()); !m.Dense() {
		w.ints(m.Index)
	}
	w.float64s(m.Step)
}

func (r *reader) move() (m query.Move) {
	if dense := r.bool(); !dense {
		m.Index = r.ints()
	}
	m.Step = r.float64s()
	return m
}

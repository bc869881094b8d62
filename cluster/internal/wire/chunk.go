package wire

import (
	"errors"
	"fmt"

	"github.com/zo-sah/zosah/query"
)

// A Chunk is a part of a round, the moves of one call of Changes.
type Chunk struct {
	Run         RunID
	Step, Round uint64
	Index       int
	Stored      bool         // the moves are too large for the queue, and the whole chunk is in the object store
	Moves       []query.Move `cbor:"-"`
}

// A packedChunk has its moves one after the other.
type packedChunk struct {
	Chunk
	Counts  Numbers[int32] // of each move's steps; negative for a dense move, which has no indices
	Indices Numbers[int32]
	Steps   Numbers[float64]
}

// MoveBytes is what a move takes in a chunk.
func MoveBytes(m query.Move) int { return 4 + 4*len(m.Index) + 8*len(m.Step) }

// Encode returns the message.
func (c Chunk) Encode() []byte {
	p := packedChunk{Chunk: c}
	for _, m := range c.Moves {
		count := int32(len(m.Step))
		if m.Dense() {
			count = -count
		}
		for _, index := range m.Index {
			p.Indices = append(p.Indices, int32(index))
		}
		p.Counts, p.Steps = append(p.Counts, count), append(p.Steps, m.Step...)
	}
	return encode(kindChunk, p)
}

// DecodeChunk undoes [Chunk.Encode].
func DecodeChunk(data []byte) (Chunk, error) {
	var p packedChunk
	if err := decode(data, kindChunk, &p); err != nil {
		return Chunk{}, err
	} else if len(p.Counts) > MaxChunkMoves {
		return Chunk{}, fmt.Errorf("it has %d moves, over the limit of %d", len(p.Counts), MaxChunkMoves)
	}
	indices := make([]int, len(p.Indices))
	for i, index := range p.Indices {
		indices[i] = int(index)
	}
	p.Moves = make([]query.Move, len(p.Counts))
	for i, count := range p.Counts {
		m, size := &p.Moves[i], max(int(count), -int(count))
		if size > len(p.Steps) || int(count) > len(indices) {
			return Chunk{}, errors.New("its moves are cut short")
		}
		if m.Step, p.Steps = p.Steps[:size:size], p.Steps[size:]; count >= 0 {
			m.Index, indices = indices[:size:size], indices[size:]
		}
	}
	return p.Chunk, nil
}

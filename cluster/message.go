package cluster

import (
	"fmt"
	"math"
	"strings"

	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/query"
)

// The kinds of message.
const (
	kindStep   = 'S'
	kindChunk  = 'C'
	kindAnswer = 'A'
	kindEnd    = 'E'
)

// The bounds of what a message may describe.
const (
	maxLayers   = 2048
	maxChannels = 4096
	maxName     = 80
	headerBytes = 512 // at least a message's size without its lists
	imageValues = nn.ImageChannels * nn.ImageSize * nn.ImageSize
)

// A runID names one trainer process. A resumed run takes a new one, so nothing of the old process can reach it.
type runID uint64

func (id runID) String() string { return fmt.Sprintf("%016x", uint64(id)) }

// A step is a base point and its batch: all that a worker needs before it can answer.
type step struct {
	number  uint64
	float32 bool
	layers  []nn.Layer
	classes int
	weights []float32
	images  []float32
	labels  []int
}

func (s step) encode() []byte {
	w := newWriter(kindStep, headerBytes+9*len(s.layers)+4*(len(s.weights)+len(s.images)+len(s.labels)))
	w.uint64(s.number)
	w.bool(s.float32)
	w.int(len(s.layers))
	for _, l := range s.layers {
		w.int(l.Channels)
		w.int(l.Stride)
		w.bool(l.Shortcut)
	}
	w.int(s.classes)
	w.float32s(s.weights)
	w.float32s(s.images)
	w.ints(s.labels)
	return w
}

func decodeStep(data []byte) (step, error) {
	r := newReader(data, kindStep)
	s := step{number: r.uint64(), float32: r.bool(), layers: make([]nn.Layer, r.length(9))}
	for i := range s.layers {
		s.layers[i] = nn.Layer{Channels: r.int(), Stride: r.int(), Shortcut: r.bool()}
	}
	s.classes, s.weights, s.images, s.labels = r.int(), r.float32s(), r.float32s(), r.ints()
	if err := r.end(); err != nil {
		return step{}, err
	}
	return s, s.check()
}

// check makes sure that the step brings every value that its shapes call for, before anything is built from them.
func (s step) check() error {
	if len(s.layers) == 0 || len(s.layers) > maxLayers {
		return fmt.Errorf("its network has %d layers, not 1 to %d", len(s.layers), maxLayers)
	}
	weights, inputs := int64(0), int64(nn.ImageChannels)
	for _, l := range s.layers {
		if l.Channels > maxChannels {
			return fmt.Errorf("its network has a layer of %d channels, over the limit of %d", l.Channels, maxChannels)
		}
		weights, inputs = weights+int64(l.Channels)*(9*inputs+2), int64(l.Channels)
	}
	if weights += int64(s.classes) * (inputs + 1); weights != int64(len(s.weights)) {
		return fmt.Errorf("it has %d weights, but its network has %d", len(s.weights), weights)
	}
	if len(s.labels) == 0 || int64(len(s.images)) != int64(len(s.labels))*imageValues {
		return fmt.Errorf("it has %d labels and %d pixel values", len(s.labels), len(s.images))
	}
	for _, label := range s.labels {
		if label >= s.classes {
			return fmt.Errorf("it has the label %d, but %d classes", label, s.classes)
		}
	}
	return nil
}

// A chunk is a part of a round, the moves of one call of Changes.
type chunk struct {
	run         runID
	step, round uint64
	index       int
	stored      bool // the moves are too large for the queue, and the whole chunk is in the object store
	moves       []query.Move
}

// moveBytes is the size of a move in a chunk.
func moveBytes(m query.Move) int { return 9 + 4*len(m.Index) + 8*len(m.Step) }

func (c chunk) encode() []byte {
	size := headerBytes
	for _, m := range c.moves {
		size += moveBytes(m)
	}
	w := newWriter(kindChunk, size)
	w.uint64(uint64(c.run))
	w.uint64(c.step)
	w.uint64(c.round)
	w.int(c.index)
	w.bool(c.stored)
	w.int(len(c.moves))
	for _, m := range c.moves {
		if w.bool(m.Dense()); !m.Dense() {
			w.ints(m.Index)
		}
		w.float64s(m.Step)
	}
	return w
}

func decodeChunk(data []byte) (chunk, error) {
	r := newReader(data, kindChunk)
	c := chunk{run: runID(r.uint64()), step: r.uint64(), round: r.uint64(), index: r.int(), stored: r.bool()}
	count := r.length(5)
	if count > maxChunkMoves {
		return chunk{}, fmt.Errorf("it has %d moves, over the limit of %d", count, maxChunkMoves)
	}
	c.moves = make([]query.Move, count)
	for i := range c.moves {
		if dense := r.bool(); !dense {
			c.moves[i].Index = r.ints()
		}
		c.moves[i].Step = r.float64s()
	}
	return c, r.end()
}

// An answer holds a chunk's changes, and what the trainer needs to tell whether its own would have been the same.
type answer struct {
	round          uint64
	index          int
	worker, kernel string
	base           float64
	changes        []float64
}

func (a answer) encode() []byte {
	w := newWriter(kindAnswer, headerBytes+8*len(a.changes))
	w.uint64(a.round)
	w.int(a.index)
	w.string(a.worker)
	w.string(a.kernel)
	w.uint64(math.Float64bits(a.base))
	w.float64s(a.changes)
	return w
}

func decodeAnswer(data []byte) (answer, error) {
	r := newReader(data, kindAnswer)
	a := answer{
		round: r.uint64(), index: r.int(), worker: r.string(), kernel: r.string(),
		base: math.Float64frombits(r.uint64()), changes: r.float64s(),
	}
	if !validName(a.worker) || !validName(a.kernel) {
		r.failf("its worker or kernel has no valid name")
	}
	return a, r.end()
}

// validName reports whether a name is safe to print: short, and visible ASCII.
func validName(name string) bool {
	return name != "" && len(name) <= maxName && !strings.ContainsFunc(name, invisible)
}

func invisible(r rune) bool { return r <= ' ' || r > '~' }

// An end tells the workers that a run needs no more answers for its rounds up to this one.
type end struct {
	run   runID
	round uint64
}

// lastRound in an end says that the run itself is over.
const lastRound = math.MaxUint64

func (e end) encode() []byte {
	w := newWriter(kindEnd, headerBytes)
	w.uint64(uint64(e.run))
	w.uint64(e.round)
	return w
}

func decodeEnd(data []byte) (end, error) {
	r := newReader(data, kindEnd)
	e := end{run: runID(r.uint64()), round: r.uint64()}
	return e, r.end()
}

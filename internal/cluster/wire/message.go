package wire

import (
	"cmp"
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
	imageValues = nn.ImageChannels * nn.ImageSize * nn.ImageSize
)

// The sizes of messages.
const (
	HeaderBytes   = 512   // at least a message's size without its lists
	MaxChunkMoves = 16384 // keeps an answer far below NATS's default message limit
	MaxChunkBytes = 64 << 20
	MaxStepBytes  = 1 << 30
)

// A RunID names one trainer process. A resumed run takes a new one, so nothing of the old process can reach it.
type RunID uint64

func (id RunID) String() string { return fmt.Sprintf("%016x", uint64(id)) }

// A Step is a base point and its batch: all that a worker needs before it can answer.
type Step struct {
	Number  uint64
	Float32 bool
	Layers  []nn.Layer
	Classes int
	Weights []float32
	Images  []float32
	Labels  []int
}

// Encode returns the message.
func (s Step) Encode() []byte {
	w := newWriter(kindStep, HeaderBytes+9*len(s.Layers)+4*(len(s.Weights)+len(s.Images)+len(s.Labels)))
	w.uint64(s.Number)
	w.bool(s.Float32)
	w.int(len(s.Layers))
	for _, l := range s.Layers {
		w.int(l.Channels)
		w.int(l.Stride)
		w.bool(l.Shortcut)
	}
	w.int(s.Classes)
	w.float32s(s.Weights)
	w.float32s(s.Images)
	w.ints(s.Labels)
	return w
}

// DecodeStep undoes [Step.Encode].
func DecodeStep(data []byte) (Step, error) {
	r := newReader(data, kindStep)
	s := Step{Number: r.uint64(), Float32: r.bool(), Layers: make([]nn.Layer, r.length(9))}
	for i := range s.Layers {
		s.Layers[i] = nn.Layer{Channels: r.int(), Stride: r.int(), Shortcut: r.bool()}
	}
	s.Classes, s.Weights, s.Images, s.Labels = r.int(), r.float32s(), r.float32s(), r.ints()
	if err := r.end(); err != nil {
		return Step{}, err
	}
	return s, s.check()
}

// check makes sure that the step brings every value that its shapes call for, before anything is built from them.
func (s Step) check() error {
	if len(s.Layers) == 0 || len(s.Layers) > maxLayers {
		return fmt.Errorf("its network has %d layers, not 1 to %d", len(s.Layers), maxLayers)
	}
	weights, inputs := int64(0), int64(nn.ImageChannels)
	for _, l := range s.Layers {
		if l.Channels > maxChannels {
			return fmt.Errorf("its network has a layer of %d channels, over the limit of %d", l.Channels, maxChannels)
		}
		weights, inputs = weights+int64(l.Channels)*(9*inputs+2), int64(l.Channels)
	}
	if weights += int64(s.Classes) * (inputs + 1); weights != int64(len(s.Weights)) {
		return fmt.Errorf("it has %d weights, but its network has %d", len(s.Weights), weights)
	}
	if len(s.Labels) == 0 || int64(len(s.Images)) != int64(len(s.Labels))*imageValues {
		return fmt.Errorf("it has %d labels and %d pixel values", len(s.Labels), len(s.Images))
	}
	for _, label := range s.Labels {
		if label >= s.Classes {
			return fmt.Errorf("it has the label %d, but %d classes", label, s.Classes)
		}
	}
	return nil
}

// A Chunk is a part of a round, the moves of one call of Changes.
type Chunk struct {
	Run         RunID
	Step, Round uint64
	Index       int
	Stored      bool // the moves are too large for the queue, and the whole chunk is in the object store
	Moves       []query.Move
}

// MoveBytes is the size of a move in a chunk.
func MoveBytes(m query.Move) int { return 9 + 4*len(m.Index) + 8*len(m.Step) }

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
		if w.bool(m.Dense()); !m.Dense() {
			w.ints(m.Index)
		}
		w.float64s(m.Step)
	}
	return w
}

// DecodeChunk undoes [Chunk.Encode].
func DecodeChunk(data []byte) (Chunk, error) {
	r := newReader(data, kindChunk)
	c := Chunk{Run: RunID(r.uint64()), Step: r.uint64(), Round: r.uint64(), Index: r.int(), Stored: r.bool()}
	count := r.length(5)
	if count > MaxChunkMoves {
		return Chunk{}, fmt.Errorf("it has %d moves, over the limit of %d", count, MaxChunkMoves)
	}
	c.Moves = make([]query.Move, count)
	for i := range c.Moves {
		if dense := r.bool(); !dense {
			c.Moves[i].Index = r.ints()
		}
		c.Moves[i].Step = r.float64s()
	}
	return c, r.end()
}

// An Answer holds a chunk's changes, and what the trainer needs to tell whether its own would have been the same.
type Answer struct {
	Round          uint64
	Index          int
	Worker, Kernel string
	Base           float64
	Changes        []float64
}

// Encode returns the message.
func (a Answer) Encode() []byte {
	w := newWriter(kindAnswer, HeaderBytes+8*len(a.Changes))
	w.uint64(a.Round)
	w.int(a.Index)
	w.string(a.Worker)
	w.string(a.Kernel)
	w.uint64(math.Float64bits(a.Base))
	w.float64s(a.Changes)
	return w
}

// DecodeAnswer undoes [Answer.Encode].
func DecodeAnswer(data []byte) (Answer, error) {
	r := newReader(data, kindAnswer)
	a := Answer{
		Round: r.uint64(), Index: r.int(), Worker: r.string(), Kernel: r.string(),
		Base: math.Float64frombits(r.uint64()), Changes: r.float64s(),
	}
	if !validName(a.Worker) || !validName(a.Kernel) {
		r.failf("its worker or kernel has no valid name")
	}
	return a, r.end()
}

// validName reports whether a name is safe to print: short, and visible ASCII.
func validName(name string) bool {
	return name != "" && len(name) <= maxName && !strings.ContainsFunc(name, invisible)
}

// SafeName returns a worker's name in a form that trainers accept.
func SafeName(name string) string {
	name = strings.Map(func(r rune) rune {
		if invisible(r) {
			return '_'
		}
		return r
	}, name)
	return cmp.Or(name[:min(len(name), maxName)], "_")
}

func invisible(r rune) bool { return r <= ' ' || r > '~' }

// An End tells the workers that a run needs no more answers for its rounds up to this one.
type End struct {
	Run   RunID
	Round uint64
}

// LastRound in an end says that the run itself is over.
const LastRound = math.MaxUint64

// Encode returns the message.
func (e End) Encode() []byte {
	w := newWriter(kindEnd, HeaderBytes)
	w.uint64(uint64(e.Run))
	w.uint64(e.Round)
	return w
}

// DecodeEnd undoes [End.Encode].
func DecodeEnd(data []byte) (End, error) {
	r := newReader(data, kindEnd)
	e := End{Run: RunID(r.uint64()), Round: r.uint64()}
	return e, r.end()
}

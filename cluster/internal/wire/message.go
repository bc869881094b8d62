package wire

import (
	"cmp"
	"fmt"
	"math"
	"strings"
)

// The kinds of message.
const (
	kindStep   = 'S'
	kindBasis  = 'B'
	kindChunk  = 'C'
	kindAnswer = 'A'
	kindEnd    = 'E'
)

// The bounds of what a message may describe.
const (
	maxLayers      = 2048
	maxChannels    = 4096
	maxName        = 80
	maxDescription = 1 << 20 // bytes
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

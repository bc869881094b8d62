package wire

import (
	"cmp"
	"errors"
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
	maxLayers   = 2048
	maxChannels = 4096
	maxName     = 80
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
	Changes        Numbers[float64]
}

// Encode returns the message.
func (a Answer) Encode() []byte { return encode(kindAnswer, a) }

// DecodeAnswer undoes [Answer.Encode].
func DecodeAnswer(data []byte) (a Answer, err error) {
	if err = decode(data, kindAnswer, &a); err == nil && (!validName(a.Worker) || !validName(a.Kernel) || a.Index < 0) {
		err = errors.New("its worker or kernel has no valid name, or its chunk no valid number")
	}
	return a, err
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
func (e End) Encode() []byte { return encode(kindEnd, e) }

// DecodeEnd undoes [End.Encode].
func DecodeEnd(data []byte) (e End, err error) {
	err = decode(data, kindEnd, &e)
	return e, err
}

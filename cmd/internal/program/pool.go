// Package program evaluates points by outside programs. A program reads a point a line, as numbers separated by spaces,
// and answers with a value a line. It either stays running, or answers one point and exits.
package program

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// hintAfter is how long a first answer may take before the usual cause is mentioned.
	hintAfter = 10 * time.Second
	flushHint = "does it flush its output after each line?"
)

// A protocol is what a pool must know of its programs' language.
type protocol struct {
	longestAnswer int    // bytes
	silenceHint   string // the usual causes of a missing first answer
}

var pointProtocol = protocol{64 << 10, flushHint + " One that reads to the end of its input needs --one-shot"}

// A Pool runs a copy of one shell command for each worker, from that worker's first point on.
type Pool struct {
	Command string        // or Caller
	Folder  string        // in which the command runs; "" means this process's
	Timeout time.Duration // for one answer; 0 means none
	Stderr  io.Writer     // gets the programs' own messages, from several goroutines unless it is a file
	OneShot bool          // start the command anew for each point

	protocol     *protocol // nil for pointProtocol
	mutex        sync.Mutex
	processes    map[int]*process
	hint         sync.Once
	foundOneShot atomic.Bool
	values       atomic.Int64 // that Evaluate has returned
	firstDoubt   *int64       // how many of them came before the first doubtful one; nil if none is
}

// Evaluate is a blackbox.Func. After an error the pool can only be closed.
func (p *Pool) Evaluate(ctx context.Context, worker int, x []float64) (float64, error) {
	if p.OneShot || p.foundOneShot.Load() {
		return p.evaluateOnce(ctx, x)
	}
	child, err := p.process(worker)
	if err != nil {
		return 0, fmt.Errorf("cannot start the program: %w", err)
	}
	if child.answers == 0 {
		defer time.AfterFunc(hintAfter, p.printHint).Stop()
	}
	value, err := p.ask(ctx, child, x)
	if err == nil {
		p.values.Add(1)
		return value, nil
	}
	oneShot := !errors.Is(err, errUnasked) && p.turnsOutOneShot(child)
	if child.fail(err); oneShot {
		return p.evaluateOnce(ctx, x)
	}
	return 0, err
}

func (p *Pool) speaks() protocol { return *cmp.Or(p.protocol, &pointProtocol) }

func (p *Pool) printHint() {
	p.hint.Do(func() {
		if len(terminalLent) == 0 && p.Command != Caller { // a program with the terminal waits for the user
			p.notef("Still waiting for the program's first answer: %s", p.speaks().silenceHint)
		}
	})
}

func (p *Pool) notef(format string, args ...any) {
	if p.Stderr != nil {
		fmt.Fprintf(p.Stderr, format+"\n", args...)
	}
}

func (p *Pool) process(worker int) (*process, error) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if child := p.processes[worker]; child != nil {
		return child, nil
	}
	if p.Command == Caller && len(p.processes) > 0 {
		return nil, errors.New("the program that called zosah can be only one worker")
	}
	child, err := start(p.Command, p.Folder, p.Stderr, p.speaks())
	if err != nil {
		return nil, err
	}
	if p.processes == nil {
		p.processes = map[int]*process{}
	}
	p.processes[worker] = child
	return child, nil
}

// terminalLent is full while a program has the terminal.
var terminalLent = make(chan struct{}, 1)

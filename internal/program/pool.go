// Package program evaluates points by outside programs. A program reads a point a line, as numbers separated by spaces,
// and answers with a value a line. It either stays running, or answers one point and exits.
package program

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// exitGrace is how long a program gets to end by itself once its input or its output is closed.
	exitGrace = 2 * time.Second
	// hintAfter is how long a first answer may take before the usual cause is mentioned.
	hintAfter = 10 * time.Second
	flushHint = "does it flush its output after each line?"
)

// A protocol is what a pool must know of its programs' language.
type protocol struct {
	longestAnswer int    // bytes
	silenceHint   string // the usual causes of a missing first answer
}

var pointProtocol = protocol{bufio.MaxScanTokenSize, flushHint + " One that reads to the end of its input needs --one-shot"}

// A Pool runs a copy of one shell command for each worker, from that worker's first point on.
type Pool struct {
	Command string
	Timeout time.Duration // for one answer; 0 means none
	Stderr  io.Writer     // gets the programs' own messages, from several goroutines unless it is a file
	OneShot bool          // start the command anew for each point

	protocol     *protocol // nil for pointProtocol
	mutex        sync.Mutex
	processes    map[int]*process
	hint         sync.Once
	foundOneShot atomic.Bool
}

// Evaluate is a blackbox.Func. After an error the worker's program has been killed.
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
	value, err := child.ask(ctx, x, p.Timeout)
	if err != nil {
		defer child.kill()
		if p.turnsOutOneShot(child) {
			return p.evaluateOnce(ctx, x)
		}
	}
	return value, err
}

func (p *Pool) speaks() protocol { return *cmp.Or(p.protocol, &pointProtocol) }

func (p *Pool) printHint() {
	p.hint.Do(func() {
		if p.Stderr != nil {
			fmt.Fprintf(p.Stderr, "Still waiting for the program's first answer: %s\n", p.speaks().silenceHint)
		}
	})
}

func (p *Pool) process(worker int) (*process, error) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if child := p.processes[worker]; child != nil {
		return child, nil
	}
	child, err := start(p.Command, p.Stderr, p.speaks())
	if err != nil {
		return nil, err
	}
	if p.processes == nil {
		p.processes = map[int]*process{}
	}
	p.processes[worker] = child
	return child, nil
}

// Close ends the programs' input, gives them a moment to leave unless the context has ended, and then kills them and
// all that they started.
func (p *Pool) Close(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, exitGrace)
	defer cancel()
	for _, child := range p.processes {
		child.input.Close()
	}
	for _, child := range p.processes {
		select {
		case <-child.exited:
		case <-ctx.Done():
		}
		child.kill()
	}
	clear(p.processes)
}

type process struct {
	protocol
	input     *os.File
	kill      func()        // ends the program and its descendants, and waits for the program
	lines     chan string   // closed at the end of the output
	readErr   error         // why, once lines is closed
	exited    chan struct{} // closed when the program has ended
	status    string        // how, once exited is closed
	succeeded bool          // with exit status 0
	answers   int
}

func start(command string, stderr io.Writer, speaks protocol) (*process, error) {
	childInput, input, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer childInput.Close()
	output, childOutput, err := os.Pipe()
	if err != nil {
		return nil, errors.Join(err, input.Close())
	}
	defer childOutput.Close()
	cmd := shellCommand(command)
	cmd.Stdin, cmd.Stdout, cmd.Stderr, cmd.WaitDelay = childInput, childOutput, stderr, exitGrace
	killTree, err := startTree(cmd)
	if err != nil {
		return nil, errors.Join(err, input.Close(), output.Close())
	}
	p := &process{protocol: speaks, input: input, lines: make(chan string, 1), exited: make(chan struct{})}
	killed := make(chan struct{})
	p.kill = sync.OnceFunc(func() {
		killTree()
		close(killed)
		<-p.exited
		input.Close()
		output.Close()
	})
	go p.read(output, killed)
	go func() {
		_ = cmd.Wait() // the state says all
		p.status, p.succeeded = cmd.ProcessState.String(), cmd.ProcessState.Success()
		close(p.exited)
	}()
	return p, nil
}

func (p *process) read(output io.Reader, killed <-chan struct{}) {
	defer close(p.lines)
	scanner := bufio.NewScanner(output)
	scanner.Buffer(nil, p.longestAnswer)
	for scanner.Scan() {
		select {
		case p.lines <- scanner.Text():
		case <-killed:
			return
		}
	}
	p.readErr = scanner.Err()
}

func (p *process) ask(ctx context.Context, x []float64, timeout time.Duration) (float64, error) {
	line, err := p.exchange(ctx, formatPoint(x), timeout)
	if err != nil {
		return 0, err
	}
	return ParseValue(line)
}

// exchange sends a line, and returns the line that answers it.
func (p *process) exchange(ctx context.Context, request []byte, timeout time.Duration) (string, error) {
	if p.answers > 0 && len(p.lines) > 0 {
		return "", fmt.Errorf("the program printed %.60q unasked: it must print one line for each line that it reads, "+
			"and anything else to standard error", <-p.lines)
	}
	var late <-chan time.Time
	if timeout > 0 {
		late = time.After(timeout)
	}
	// A program that does not read blocks the write. One that has died fails it, which shows in its output too.
	written := make(chan struct{})
	go func(written chan<- struct{}) {
		_, _ = p.input.Write(request)
		close(written)
	}(written)

	var lines <-chan string // an answer counts once the whole request is out
	var abandoned <-chan time.Time
	for exited := p.exited; ; {
		select {
		case <-written:
			written, lines = nil, p.lines
		case line, open := <-lines:
			if !open {
				return "", p.endOfOutput(ctx)
			}
			p.answers++
			return line, nil
		case <-exited: // its answer may be on the way still, or a descendant may give it
			exited, abandoned = nil, time.After(exitGrace)
		case <-abandoned:
			return "", p.endOfOutput(ctx)
		case <-late:
			if p.answers == 0 {
				return "", fmt.Errorf("the program gave no answer within the timeout of %v: %s", timeout, p.silenceHint)
			}
			return "", fmt.Errorf("the program gave no answer within the timeout of %v, after %d answers", timeout, p.answers)
		case <-ctx.Done():
			return "", ctx.Err()
		}
	}
}

// endOfOutput explains why no answer will come.
func (p *process) endOfOutput(ctx context.Context) error {
	select {
	case _, open := <-p.lines:
		if !open && errors.Is(p.readErr, bufio.ErrTooLong) {
			return fmt.Errorf("the program printed a line of over %d bytes, not a number", p.longestAnswer)
		}
	default:
	}
	select {
	case <-p.exited:
		return fmt.Errorf("the program ended (%s) after %d answers: it must keep running, and answer every line",
			p.status, p.answers)
	case <-time.After(exitGrace):
		return fmt.Errorf("the program closed its output after %d answers", p.answers)
	case <-ctx.Done():
		return ctx.Err()
	}
}

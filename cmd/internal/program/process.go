package program

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"github.com/zo-sah/zosah/internal/memory"
)

// Caller is the command that stands for the program that started this one. It reads the requests from our standard
// output, and answers on our standard input.
const Caller = "-"

// exitGrace is how long a program's exit and the end of its output may lie apart.
const exitGrace = 2 * time.Second

var errUnasked = errors.New("it must print one line for each line that it reads, and anything else to standard error")

// A process is one running copy of a program.
type process struct {
	protocol
	input  *os.File
	caller bool   // see Caller
	kill   func() // ends the program and its descendants, and waits for the program
	killed chan struct{}

	lines   chan string // the whole lines; closed at the end of the output
	rest    string      // what follows the last of them, once lines is closed
	readErr error       // likewise

	exited chan struct{} // closed when the program has ended
	exit   exit          // how, once exited is closed

	answers int
	busy    bool          // the last request has no answer yet
	written chan struct{} // closed once the last request is out
	point   []byte        // the text of the last point
	lag     lagWatch
}

// An exit tells how a program ended.
type exit struct {
	status    string
	succeeded bool
	refusal   error // why it was killed, if it needed what it could not get
}

func newProcess(speaks protocol, input *os.File) *process {
	return &process{
		protocol: speaks, input: input, lines: make(chan string, 1), killed: make(chan struct{}), exited: make(chan struct{}),
	}
}

func start(command, folder string, stderr io.Writer, speaks protocol) (*process, error) {
	if command == Caller {
		return attachCaller(speaks), nil
	}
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
	cmd.Dir = folder
	cmd.Stdin, cmd.Stdout, cmd.Stderr, cmd.WaitDelay = childInput, childOutput, stderr, exitGrace
	tree, err := startTree(cmd)
	if err != nil {
		return nil, errors.Join(err, input.Close(), output.Close())
	}
	p := newProcess(speaks, input)
	p.kill = sync.OnceFunc(func() {
		tree.kill()
		close(p.killed)
		<-p.exited
		input.Close()
		output.Close()
	})
	go p.read(output, tree.takeTerminalBack)
	go func() {
		p.exit = tree.wait()
		close(p.exited)
	}()
	return p, nil
}

func attachCaller(speaks protocol) *process {
	p := newProcess(speaks, os.Stdout)
	p.caller, p.kill = true, sync.OnceFunc(func() { close(p.killed) })
	go func(output io.Reader) {
		p.read(output, func() {})
		p.exit.status = "it closed our standard input"
		close(p.exited)
	}(os.Stdin)
	return p
}

// read passes the output on as lines, and calls heard before each.
func (p *process) read(output io.Reader, heard func()) {
	defer close(p.lines)
	reader := bufio.NewReaderSize(output, 64<<10)
	for {
		line, err := readLine(reader, p.longestAnswer)
		if errors.Is(err, io.EOF) {
			p.rest = line
			return
		} else if err != nil {
			p.readErr = err
			return
		}
		heard()
		select {
		case p.lines <- line:
		case <-p.killed:
			return
		}
	}
}

// readLine returns a line without its end, or with io.EOF the text that had none.
func readLine(reader *bufio.Reader, longest int) (string, error) {
	var line []byte
	for {
		piece, err := reader.ReadSlice('\n')
		size := len(line) + len(piece)
		if size >= longest {
			return "", fmt.Errorf("the program printed a line of over %d bytes, which is no answer", longest)
		}
		if size > cap(line) && len(line) > 0 {
			// The buffer doubles, and is copied once more into a string.
			if err := memory.Check(4 * int64(size)); err != nil {
				return "", fmt.Errorf("the program printed a line of over %d bytes, too long to read: %w", size, err)
			}
			line = append(make([]byte, 0, 2*size), line...)
		}
		if line = append(line, piece...); !errors.Is(err, bufio.ErrBufferFull) {
			return string(bytes.TrimSuffix(bytes.TrimSuffix(line, []byte("\n")), []byte("\r"))), err
		}
	}
}

// exchange sends a line, and returns the line that answers it.
func (p *process) exchange(ctx context.Context, request []byte, timeout time.Duration) (string, error) {
	if p.answers > 0 && len(p.lines) > 0 {
		return "", strayLine(<-p.lines)
	}
	var late <-chan time.Time
	if timeout > 0 {
		late = time.After(timeout)
	}
	// A program that does not read blocks the write. One that has died fails it, which shows in its output too.
	written := make(chan struct{})
	p.busy, p.written = true, written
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
				// A program that answers once and leaves need not end its line. Any other was cut off in mid-answer.
				if err := p.endOfOutput(ctx); p.rest == "" || p.answers > 0 || !p.succeeded() {
					return "", err
				}
				line, p.rest = p.rest, ""
			}
			p.answers, p.busy = p.answers+1, false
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
	cutOff := ""
	select {
	case _, open := <-p.lines:
		if !open && p.readErr != nil {
			return p.readErr
		} else if !open && p.rest != "" {
			cutOff = fmt.Sprintf(" and the unfinished line %.60q, which is dropped", p.rest)
		}
	default:
	}
	select {
	case <-p.exited:
		if p.exit.refusal != nil {
			return p.exit.refusal
		}
		return fmt.Errorf("the program ended (%s) after %d answers%s: it must keep running, and answer every line",
			p.exit.status, p.answers, cutOff)
	case <-time.After(exitGrace):
		return fmt.Errorf("the program closed its output after %d answers%s", p.answers, cutOff)
	case <-ctx.Done():
		return ctx.Err()
	}
}

// succeeded reports that the program has ended with exit status 0.
func (p *process) succeeded() bool { return isClosed(p.exited) && p.exit.succeeded }

// fail kills the program after an error. One whose caller has merely stopped waiting is left to [Pool.Close].
func (p *process) fail(err error) {
	if !errors.Is(err, context.Canceled) && !errors.Is(err, context.DeadlineExceeded) {
		p.kill()
	}
}

func isClosed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

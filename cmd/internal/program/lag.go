package program

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// One stray number, such as a seed that a program prints as it starts, is taken for an answer. Each later answer then
// belongs to the point before, and the program is always one point behind. That shows only if it is left alone for as
// long as an answer takes: it then prints a line that nothing asked for. So the pool pauses now and then.
const (
	pauseSlack = 50 * time.Millisecond // added to twice the time of a slow answer
	freePause  = 2 * time.Second       // the first and the last pause are made if they are no longer than this
	pauseRatio = 50                    // any other is made once the answers have taken this many times as long
)

// A lagWatch times the pauses for one program.
type lagWatch struct {
	slowest time.Duration // of the recent answers
	worked  time.Duration // by the answers since the last pause
	paused  bool
	last    float64 // the last answer
	trusted int64   // the pool's count of values at the last pause
}

func (w *lagWatch) pause() time.Duration { return 2*w.slowest + pauseSlack }

func (w *lagWatch) due() bool {
	return !w.paused && w.pause() <= freePause || w.worked >= pauseRatio*w.pause()
}

// ask returns a program's value at a point.
func (p *Pool) ask(ctx context.Context, child *process, x []float64) (value float64, err error) {
	defer func() { p.doubt(child, err) }()
	// The first answer's time is that of the program's start, so the second is the first to tell how long to pause.
	if child.answers > 1 && !child.caller && child.lag.due() {
		if err := p.checkSilent(ctx, child); err != nil {
			return 0, err
		}
	}
	began := time.Now()
	child.point = formatPoint(child.point, x)
	line, err := child.exchange(ctx, child.point, p.Timeout)
	if err != nil {
		return 0, err
	}
	if w, took := &child.lag, time.Since(began); child.answers > 1 {
		w.slowest, w.worked = max(took, w.slowest/10*9), w.worked+took
	}
	child.lag.last, err = ParseValue(line)
	return child.lag.last, err
}

// checkSilent pauses, and returns an error if the program prints a line meanwhile.
func (p *Pool) checkSilent(ctx context.Context, child *process) error {
	select {
	case line, open := <-child.lines:
		if open {
			return strayLine(line)
		}
	case <-time.After(child.lag.pause()):
		child.lag.paused, child.lag.worked, child.lag.trusted = true, 0, p.values.Load()
	case <-ctx.Done():
		return ctx.Err()
	}
	return nil
}

// A shiftError says that a program has printed more numbers than it was given points.
type shiftError struct{ line string }

func (e shiftError) Unwrap() error { return errUnasked }

func (e shiftError) Error() string {
	return fmt.Sprintf("the program printed a number unasked (the extra line is %.60q), so its answers may belong to other "+
		"points: %v", e.line, errUnasked)
}

// doubt takes note of the values that an error puts in doubt.
func (p *Pool) doubt(child *process, err error) {
	if errors.As(err, new(shiftError)) {
		p.mutex.Lock()
		defer p.mutex.Unlock()
		if p.firstDoubt == nil || child.lag.trusted < *p.firstDoubt {
			p.firstDoubt = new(child.lag.trusted)
		}
	}
}

// Doubtful returns how many of the last values may belong to other points, because a program printed a stray number.
// Call it after Close.
func (p *Pool) Doubtful() int64 {
	if p.firstDoubt == nil {
		return 0
	}
	return p.values.Load() - *p.firstDoubt
}

// strayLine returns the error for a line that no request called for.
func strayLine(line string) error {
	if _, err := ParseValue(line); err == nil {
		return shiftError{line}
	}
	return fmt.Errorf("the program printed %.60q unasked: %w", line, errUnasked)
}

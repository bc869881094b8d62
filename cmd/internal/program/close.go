package program

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"os/signal"
	"strings"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"
)

// savingTime is how long a program gets to leave once its input has ended, unless the pool's timeout is longer.
var savingTime = 30 * time.Second

// endlessAnswers is the number of answers after the end of the input that shows a program to be in an endless loop.
const endlessAnswers = 100

// Close ends the programs' input, waits for them to leave, and then kills all that they started. A program may use the
// time to save its state, so it is an error if one has to be killed: when savingTime has passed, or on SIGINT or SIGTERM.
// A program that is in mid-answer, because the run was interrupted, gets only a moment to finish that answer.
func (p *Pool) Close(ctx context.Context) error {
	// A signal that ended this process now would leave the programs running.
	impatient, stop := signal.NotifyContext(context.WithoutCancel(ctx), os.Interrupt, syscall.SIGTERM)
	defer stop()
	limit := max(savingTime, p.Timeout)
	note := sync.OnceFunc(func() {
		p.notef("The program's input has ended. Waiting up to %v for it to leave; Ctrl-C kills it.", limit)
	})
	var group errgroup.Group
	for _, child := range p.processes {
		group.Go(func() error {
			defer child.kill()
			if child.caller || isClosed(child.killed) {
				return nil
			}
			err := p.dismiss(impatient, child, limit, note)
			p.doubt(child, err)
			return err
		})
	}
	clear(p.processes)
	return group.Wait()
}

// dismiss ends one program's input, and waits for it.
func (p *Pool) dismiss(ctx context.Context, child *process, limit time.Duration, note func()) error {
	if child.busy && !child.finishAnswer(ctx) {
		return nil
	}
	// Without a last pause, a number after the end of the input must be taken for a late answer.
	var stray error
	suspect := p.protocol == nil && !child.busy
	if suspect && child.answers > 1 && child.lag.pause() <= freePause {
		if err := p.checkSilent(ctx, child); ctx.Err() == nil && errors.As(err, new(shiftError)) {
			stray = err
		}
		suspect = false
	}
	child.input.Close()

	late, slow, extra := time.After(limit), time.After(exitGrace), 0
	var abandoned <-chan time.Time
	for lines, exited := child.lines, child.exited; lines != nil || exited != nil; {
		select {
		case line, open := <-lines:
			value, err := ParseValue(strings.Trim(line, "[]"))
			if !open {
				lines = nil
			} else if err == nil {
				// A loop on C's feof repeats its last answer at the end, and one that ignores the end does so for ever.
				if suspect && extra == 0 && math.Float64bits(value) != math.Float64bits(child.lag.last) {
					stray = shiftError{line}
				}
				if extra++; extra == endlessAnswers {
					return stray
				}
			}
		case <-exited: // a descendant may hold the output open
			exited, slow, late, abandoned = nil, nil, nil, time.After(pauseSlack)
		case <-abandoned:
			lines = nil
		case <-slow:
			note()
		case <-late:
			return cmp.Or(stray, fmt.Errorf("the program was killed, as it still ran %v after the end of its input: what it was "+
				"saving may be incomplete (it must leave then; --timeout gives it longer)", limit))
		case <-ctx.Done():
			return cmp.Or(stray, errors.New("the program was killed before it had left: what it was saving may be incomplete"))
		}
	}
	if !child.exit.succeeded {
		p.notef("The program ended with %s at the end of its input.", child.exit.status)
	}
	return stray
}

// finishAnswer waits a moment for the answer to an interrupted request, and reports whether it came.
func (p *process) finishAnswer(ctx context.Context) bool {
	ctx, cancel := context.WithTimeout(ctx, exitGrace)
	defer cancel()
	select {
	case <-p.written:
	case <-ctx.Done():
		return false
	}
	select {
	case <-p.lines:
		return true
	case <-ctx.Done():
		return false
	}
}

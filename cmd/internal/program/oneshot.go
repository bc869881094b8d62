package program

import (
	"context"
	"fmt"
	"strings"
	"time"
)

// evaluateOnce starts the command, gives it the point and then the end of its input, and waits until it has left.
func (p *Pool) evaluateOnce(ctx context.Context, x []float64) (float64, error) {
	child, err := start(p.Command, p.Folder, p.Stderr, p.speaks())
	if err != nil {
		return 0, fmt.Errorf("cannot start the program: %w", err)
	}
	defer child.kill()
	go func(line []byte) {
		_, _ = child.input.Write(line) // a program that has died shows that in its status
		child.input.Close()
	}(formatPoint(nil, x))

	var late, abandoned <-chan time.Time
	if p.Timeout > 0 {
		late = time.After(p.Timeout)
	}
	var answers []string
	for lines, exited := child.lines, child.exited; lines != nil || exited != nil; {
		select {
		case line, open := <-lines:
			if !open {
				if line, lines = child.rest, nil; child.readErr != nil {
					return 0, child.readErr
				}
			}
			if strings.TrimSpace(line) != "" {
				if answers = append(answers, line); len(answers) > 1 {
					return 0, fmt.Errorf("the program printed %.60q and then %.60q: it must print one line, "+
						"and anything else to standard error", answers[0], line)
				}
			}
		case <-exited: // a descendant may hold the output open
			exited, abandoned = nil, time.After(exitGrace)
		case <-abandoned:
			lines = nil
		case <-late:
			return 0, fmt.Errorf("the program did not end within the timeout of %v", p.Timeout)
		case <-ctx.Done():
			return 0, ctx.Err()
		}
	}
	switch {
	case child.exit.refusal != nil:
		return 0, child.exit.refusal
	case !child.exit.succeeded:
		return 0, fmt.Errorf("the program failed (%s): to reject a point, it must print nan and exit with 0", child.exit.status)
	case len(answers) == 0:
		return 0, fmt.Errorf("the program ended (%s) without printing a number", child.exit.status)
	}
	return ParseValue(answers[0])
}

// turnsOutOneShot reports whether a program that gave no second answer has ended well, and if so switches the pool over.
func (p *Pool) turnsOutOneShot(child *process) bool {
	if child.answers != 1 || !child.succeeded() {
		return false
	}
	if !p.foundOneShot.Swap(true) {
		p.notef("The program ended after one answer, so it is started anew for each point, as with --one-shot.")
	}
	return true
}

package cluster

import (
	"fmt"
	"io"
	"sync"
)

// maxWarnings keeps a stream of distinct bad messages from filling the log and the memory.
const maxWarnings = 1000

// A logger writes whole lines from any goroutine. With a nil writer it is silent.
type logger struct {
	mu   sync.Mutex
	w    io.Writer
	said map[string]bool
}

func newLogger(w io.Writer) *logger {
	if w == nil {
		w = io.Discard
	}
	return &logger{w: w, said: map[string]bool{}}
}

func (l *logger) printf(format string, args ...any) {
	l.mu.Lock()
	defer l.mu.Unlock()
	fmt.Fprintf(l.w, format+"\n", args...)
}

// oncef writes a line unless it has written the same one before.
func (l *logger) oncef(format string, args ...any) {
	line := fmt.Sprintf(format, args...)
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.said[line] && len(l.said) < maxWarnings {
		l.said[line] = true
		fmt.Fprintln(l.w, line)
	}
}

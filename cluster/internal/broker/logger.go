package broker

import (
	"fmt"
	"io"
	"sync"
)

// maxWarnings keeps a stream of distinct bad messages from filling the log and the memory.
const maxWarnings = 1000

// A Logger writes whole lines from any goroutine. With a nil writer it is silent.
type Logger struct {
	mu   sync.Mutex
	w    io.Writer
	said map[string]bool
}

// NewLogger returns a logger that writes to w.
func NewLogger(w io.Writer) *Logger {
	if w == nil {
		w = io.Discard
	}
	return &Logger{w: w, said: map[string]bool{}}
}

// Printf writes a line.
func (l *Logger) Printf(format string, args ...any) {
	l.mu.Lock()
	defer l.mu.Unlock()
	fmt.Fprintf(l.w, format+"\n", args...)
}

// Oncef writes a line unless it has written the same one before.
func (l *Logger) Oncef(format string, args ...any) {
	line := fmt.Sprintf(format, args...)
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.said[line] && len(l.said) < maxWarnings {
		l.said[line] = true
		fmt.Fprintln(l.w, line)
	}
}

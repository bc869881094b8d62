package broker

import (
	"cmp"
	"fmt"
	"io"
	"log"
	"sync"
	"sync/atomic"
)

// maxWarnings keeps a stream of distinct bad messages from filling the log and the memory.
const maxWarnings = 1000

// A Logger writes whole lines from any goroutine.
type Logger struct {
	*log.Logger
	said  sync.Map
	count atomic.Int64
}

// NewLogger returns a logger that writes to w, unless that is nil.
func NewLogger(w io.Writer) *Logger { return &Logger{Logger: log.New(cmp.Or(w, io.Discard), "", 0)} }

// Oncef writes a line unless it has written the same one before.
func (l *Logger) Oncef(format string, args ...any) {
	if line := fmt.Sprintf(format, args...); l.count.Load() < maxWarnings {
		if _, said := l.said.LoadOrStore(line, true); !said {
			l.count.Add(1)
			l.Print(line)
		}
	}
}

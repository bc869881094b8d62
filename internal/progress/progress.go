// Package progress shows how far a long job is: as a bar on a terminal, and as occasional plain lines elsewhere.
package progress

import (
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

const (
	redrawInterval = 100 * time.Millisecond
	lineInterval   = 5 * time.Second
	// Plain lines thin out as a job runs on, down to one in this time.
	longestLineInterval = time.Minute
	longestWait         = 9e9 // seconds, which a time.Duration still holds
	barWidth            = 20
)

// A Bar follows one job. Its methods may be called from any goroutine. A job that ends quickly prints nothing.
type Bar struct {
	mutex       sync.Mutex
	out         io.Writer
	terminal    *os.File // out, if it is a terminal
	drawing     *progressbar.ProgressBar
	label, note string
	total, done int64
	resumed     int64     // the part of done that took none of our time
	end         time.Time // as the caller expects it, or zero
	start, last time.Time
	now         func() time.Time
	closed      bool
}

// New starts to follow a job of total units, of which done were finished earlier. A nil out shows nothing.
func New(out io.Writer, label string, done, total int64) *Bar {
	if out == nil {
		out = io.Discard
	}
	start := time.Now()
	b := &Bar{out: out, label: label, total: max(total, 1), done: done, resumed: done, start: start, last: start, now: time.Now}
	if file, ok := out.(*os.File); ok && term.IsTerminal(int(file.Fd())) && os.Getenv("TERM") != "dumb" {
		b.terminal = file
		b.drawing = progressbar.NewOptions64(b.total,
			progressbar.OptionSetWriter(out),
			progressbar.OptionSetWidth(barWidth),
			progressbar.OptionSetPredictTime(false),
			progressbar.OptionSetElapsedTime(false),
			progressbar.OptionShowDescriptionAtLineEnd(),
			progressbar.OptionClearOnFinish())
	}
	return b
}

// Add records n more finished units.
func (b *Bar) Add(n int64) { b.update(func() { b.done += n }) }

// Set records how many units are finished in all.
func (b *Bar) Set(done int64) { b.update(func() { b.done = done }) }

// SetTotal changes the amount of work that there is.
func (b *Bar) SetTotal(total int64) {
	b.update(func() {
		b.total = max(total, 1)
		if b.drawing != nil {
			b.drawing.ChangeMax64(b.total)
		}
	})
}

// Expect sets the seconds that are left. Until then they follow from the mean speed so far.
func (b *Bar) Expect(seconds float64) {
	b.update(func() { b.end = b.now().Add(time.Duration(min(seconds, longestWait) * float64(time.Second))) })
}

// Note sets the text between the label and the time left, such as "loss 1.52, 310 queries/s".
func (b *Bar) Note(note string) { b.update(func() { b.note = note }) }

// Printf prints a line of its own, above the bar.
func (b *Bar) Printf(format string, args ...any) {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	b.erase()
	fmt.Fprintf(b.out, format+"\n", args...)
}

// Close takes the bar off the screen. It may be called more than once.
func (b *Bar) Close() {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	b.erase()
	b.closed = true
}

func (b *Bar) erase() {
	if b.drawing != nil && !b.closed {
		_ = b.drawing.Clear()
	}
}

func (b *Bar) update(change func()) {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	change()
	now := b.now()
	elapsed := now.Sub(b.start)
	interval := redrawInterval
	if b.drawing == nil {
		interval = min(max(lineInterval, elapsed/20), longestLineInterval)
	}
	if b.closed || now.Sub(b.last) < interval {
		return
	}
	b.last = now
	done := min(max(b.done, 0), b.total)
	if b.drawing == nil {
		fmt.Fprintf(b.out, "%s: %d%%%s\n", b.label, int(100*float64(done)/float64(b.total)), b.details(elapsed))
		return
	}
	b.drawing.Describe(b.fit(b.label + b.details(elapsed)))
	_ = b.drawing.Set64(min(done, b.total-1)) // a full bar would stop redrawing
}

// details returns the note and the time left, each after a comma.
func (b *Bar) details(elapsed time.Duration) string {
	text := ""
	if b.note != "" {
		text = ", " + b.note
	}
	var left time.Duration
	if !b.end.IsZero() {
		left = b.end.Sub(b.start) - elapsed
	} else if b.done > b.resumed {
		left = time.Duration(float64(elapsed) * float64(b.total-b.done) / float64(b.done-b.resumed))
	}
	if left > 0 {
		text += fmt.Sprintf(", %v left", left.Round(time.Second))
	}
	return text
}

// fit cuts the start off a text that would wrap: a wrapped line cannot be redrawn.
func (b *Bar) fit(text string) string {
	const frame = barWidth + 12 // the percentage, the bar's ends and spaces
	columns, _, err := term.GetSize(int(b.terminal.Fd()))
	if runes := []rune(text); err == nil && columns > frame && len(runes) > columns-frame {
		return string(runes[len(runes)-(columns-frame):])
	}
	return text
}

package loop

import (
	"context"
	"fmt"
	"io"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/zo-sah/zosah/internal/progress"
)

// A Screen is where a run shows its progress.
type Screen struct {
	Log io.Writer
	// Status, unless nil, returns more text for the progress line. It is called from another goroutine.
	Status func() string
	// Answered counts the queries as the objective answers them, so that the bar also moves within a long step.
	Answered atomic.Int64
}

// Printf prints a line.
func (s *Screen) Printf(format string, args ...any) { fmt.Fprintf(s.Log, format+"\n", args...) }

// A Display is a progress bar that counts queries. As an [Observer] it adds the step and the loss, and closes after
// the last step.
type Display struct {
	Bar *progress.Bar
	// Close takes the bar off the screen. It may be called more than once.
	Close func()

	screen   *Screen
	mutex    sync.Mutex
	text     string
	loss     float64 // smoothed
	queries  int64   // at the end of the last step
	answered int64   // the screen's count at that moment
}

// Display starts a bar for total queries, of which done were made earlier.
func (s *Screen) Display(label string, done, total int64) *Display {
	d := &Display{Bar: progress.New(s.Log, label, done, total), screen: s, queries: done, answered: s.Answered.Load()}
	start, stop := time.Now(), make(chan struct{})
	var drawing sync.WaitGroup
	drawing.Go(func() {
		ticker := time.NewTicker(100 * time.Millisecond)
		defer ticker.Stop()
		for {
			select {
			case <-ticker.C:
				d.draw(done, time.Since(start))
			case <-stop:
				return
			}
		}
	})
	d.Close = sync.OnceFunc(func() {
		close(stop)
		drawing.Wait()
		d.Bar.Close()
	})
	return d
}

func (d *Display) draw(first int64, elapsed time.Duration) {
	d.mutex.Lock()
	queries, note := d.queries+d.screen.Answered.Load()-d.answered, d.text
	d.mutex.Unlock()
	if rate := float64(queries-first) / elapsed.Seconds(); rate < 10 {
		note += fmt.Sprintf("%.1f queries/s", rate)
	} else {
		note += progress.Grouped(int64(rate)) + " queries/s"
	}
	if status := d.screen.Status; status != nil {
		if text := status(); text != "" {
			note += ", " + text
		}
	}
	d.Bar.Set(queries)
	d.Bar.Note(note)
}

// Observe takes in a finished step.
func (d *Display) Observe(_ context.Context, s *Stepper) error {
	if s.Done() {
		d.Close()
		return nil
	}
	d.mutex.Lock()
	defer d.mutex.Unlock()
	if d.text == "" {
		d.loss = s.Loss
	}
	d.loss += (s.Loss - d.loss) / min(float64(s.Schedule.Steps)/50+1, 20)
	format := "step %d/%d, loss %.3f, "
	if size := math.Abs(d.loss); size < 0.01 || size >= 1e5 {
		format = "step %d/%d, loss %.3e, "
	}
	d.text = fmt.Sprintf(format, s.Step, s.Schedule.Steps, d.loss)
	d.queries, d.answered = s.Queries, d.screen.Answered.Load()
	return nil
}

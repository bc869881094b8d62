package loop

import (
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

// A Display is a progress bar that counts queries, with the step, the loss and the time left.
type Display struct {
	Bar *progress.Bar
	// Close takes the bar off the screen. It may be called more than once.
	Close func()
	// Limit, unless it is 0, is the time at which the run's clock ends it.
	Limit time.Duration
	// WorkDone, unless nil, returns the fraction of the run's work that is done, for a run whose queries differ in cost.
	WorkDone func() float64

	screen        *Screen
	mutex         sync.Mutex
	text          string
	loss          float64 // smoothed
	queries       int64   // at the end of the last step
	answered      int64   // the screen's count at that moment
	seconds, work float64 // likewise

	// The speed is that of the latest steps: these sums of their seconds and work fade.
	recentSeconds, recentWork float64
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

// speedMemory is the seconds over which the speed is averaged, unless a few steps take longer.
const speedMemory = 20.0

// Show takes in a finished step, of a run that is expected to make so many steps and queries.
func (d *Display) Show(t Tally, steps int, queries int64) {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	work, whole := float64(t.Queries), float64(queries)
	if d.WorkDone != nil {
		work, whole = d.WorkDone(), 1
	}
	if d.text == "" {
		d.loss = t.Loss
	} else {
		took := t.Seconds - d.seconds
		fade := math.Exp(-took / max(speedMemory, 5*took))
		d.recentSeconds, d.recentWork = fade*d.recentSeconds+took, fade*d.recentWork+work-d.work
	}
	d.loss += (t.Loss - d.loss) / min(float64(steps)/50+1, 20)
	format := "step %d/%d, loss %.3f, "
	if size := math.Abs(d.loss); size < 0.01 || size >= 1e5 {
		format = "step %d/%d, loss %.3e, "
	}
	d.text = fmt.Sprintf(format, t.Step, steps, d.loss)
	d.queries, d.answered, d.seconds, d.work = t.Queries, d.screen.Answered.Load(), t.Seconds, work
	if d.Bar.SetTotal(queries); d.Limit > 0 {
		d.Bar.Expect(d.Limit.Seconds() - t.Seconds)
	} else if d.recentWork > 0 {
		d.Bar.Expect((whole - work) * d.recentSeconds / d.recentWork)
	}
}

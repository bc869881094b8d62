package trainer

import (
	"fmt"
	"strconv"
	"sync"
	"time"

	"github.com/zo-sah/zosah/cifar"
	"github.com/zo-sah/zosah/internal/progress"
)

func (r *run) printf(format string, args ...any) { fmt.Fprintf(r.options.Log, format+"\n", args...) }

const repeatHint = "--steps %d in place of the budget repeats this run exactly."

// announce says what the run will do.
func (r *run) announce() {
	t, s := r.stepper, r.stepper.settings
	l := loadOf(t.chooser, t.estimator, r.data, s)
	dataset := r.record.Dataset
	if dataset == cifar.Demo {
		dataset = "the synthetic demo set"
	}
	r.printf("Training %s on %s (%s, %d classes) by %s, into %s.", r.record.Model, dataset,
		plural(int64(r.data.train.Len()), "image"), r.model.Network.Classes(), s.label(), r.folder.Dir)
	r.printf("%s of %s (%.3g epochs), each querying %s of %s weights (subspace %s): %s queries in all.",
		plural(l.steps, "step"), plural(int64(l.batchSize), "image"), r.data.epochs(s, s.Steps),
		grouped(int64(l.coordinates)), grouped(int64(len(t.x))), s.Subspace, grouped(l.queries()))
	if c := t.chooser; c.frozen > 0 {
		r.printf("The %s weights before %s stay as they start; --cost-limit 0 trains them too.",
			grouped(int64(c.firstTrained())), c.params[c.frozen].Name)
	}
	if t.Step > 0 {
		r.printf("Resuming after step %d.", t.Step)
	} else if r.record.Time > 0 || r.record.Queries > 0 {
		r.printf(repeatHint, s.Steps)
	}
}

// announceTime says how long the rest of the run will take.
func (r *run) announceTime() {
	t, s := r.stepper, r.stepper.settings
	training := r.pace.training(loadOf(t.chooser, t.estimator, r.data, s)) * float64(s.Steps-t.Step) / float64(s.Steps)
	r.printf("That takes about %s on %s with the %s kernels, and %s more to measure accuracy.",
		roughly(training), plural(int64(r.options.Workers), "thread"), r.kernel, roughly(r.pace.evaluation(r.data, s)))
	if budget := r.record.Time; budget > 0 && s.Steps == 1 && r.clock.seconds()+training > budget.Seconds() {
		r.printf("Even one step does not fit into %v.", budget)
	}
}

// A display keeps a progress bar moving, also within a long step.
type display struct {
	bar   *progress.Bar
	close func()

	mutex    sync.Mutex
	run      *run
	text     string
	loss     float64 // smoothed
	queries  int64   // at the end of the last step
	answered int64   // the objective's count at that moment
}

// display starts a bar that counts queries.
func (r *run) display(label string, done, total int64) *display {
	d := &display{bar: progress.New(r.options.Log, label, done, total), run: r, queries: done, answered: r.answered.Load()}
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
	d.close = sync.OnceFunc(func() {
		close(stop)
		drawing.Wait()
		d.bar.Close()
	})
	return d
}

func (d *display) draw(first int64, elapsed time.Duration) {
	d.mutex.Lock()
	queries, note := d.queries+d.run.answered.Load()-d.answered, d.text
	d.mutex.Unlock()
	if rate := float64(queries-first) / elapsed.Seconds(); rate < 10 {
		note += fmt.Sprintf("%.1f queries/s", rate)
	} else {
		note += grouped(int64(rate)) + " queries/s"
	}
	if status := d.run.options.Status; status != nil {
		if text := status(); text != "" {
			note += ", " + text
		}
	}
	d.bar.Set(queries)
	d.bar.Note(note)
}

// stepped takes in a finished step.
func (d *display) stepped(t tally, steps int) {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	if d.text == "" {
		d.loss = t.Loss
	}
	d.loss += (t.Loss - d.loss) / min(float64(steps)/50+1, 20)
	d.text = fmt.Sprintf("step %d/%d, loss %.3f, ", t.Step, steps, d.loss)
	d.queries, d.answered = t.Queries, d.run.answered.Load()
}

// grouped writes a count with commas between its thousands.
func grouped(n int64) string {
	text := strconv.FormatInt(n, 10)
	for i := len(text) - 3; i > 0; i -= 3 {
		text = text[:i] + "," + text[i:]
	}
	return text
}

func plural(n int64, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return grouped(n) + " " + noun
}

func roughly(seconds float64) string {
	switch {
	case seconds < 100:
		return fmt.Sprintf("%.0f s", max(seconds, 1))
	case seconds < 100*60:
		return fmt.Sprintf("%.0f min", seconds/60)
	case seconds < 48*3600:
		return fmt.Sprintf("%.1f hours", seconds/3600)
	}
	return fmt.Sprintf("%.1f days", seconds/(24*3600))
}

func byteSize(bytes int64) string {
	if bytes < 1e9 {
		return fmt.Sprintf("%.0f MB", float64(bytes)/1e6)
	}
	return fmt.Sprintf("%.1f GB", float64(bytes)/1e9)
}

package trainer

import (
	"time"

	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/progress"
)

const repeatHint = "--steps %d in place of the budget repeats this run exactly."

// announce says what a run will do.
func (r *run) announce() {
	m, t, record, dir := r.machine, r.stepper, r.record, r.folder.Dir
	s, l, dataset := t.settings, t.load(), record.Dataset
	if dataset == imageset.Demo {
		dataset = "the synthetic demo set"
	}
	m.Printf("Training %s on %s (%s, %d classes) by %s, into %s.", record.Model, dataset,
		progress.Plural(t.data.train.Len(), "image"), t.network.Classes(), s.label(), dir)
	m.Printf("%s of %s (%.3g epochs), each querying %s of %s weights (subspace %s): %s queries in all.",
		progress.Plural(l.steps, "step"), progress.Plural(l.batchSize, "image"), t.data.epochs(s, s.Steps),
		progress.Grouped(l.coordinates), progress.Grouped(len(t.X)), s.Subspace, progress.Grouped(l.queries()))
	if r.byLength != "" {
		m.Printf("For this length the preset %s chooses %s.", record.Preset, r.byLength)
	}
	if first := t.chooser.trainedParams()[0]; first.Offset > 0 {
		m.Printf("The %s weights before %s stay as they start; --cost-limit 0 trains them too.",
			progress.Grouped(first.Offset), first.Name)
	}
	if t.Step > 0 {
		m.Printf("Resuming after step %d.", t.Step)
	} else if record.Time > 0 || record.Queries > 0 {
		m.Printf(repeatHint, s.Steps)
	}
}

// announceTime says how long the rest of a run will take. Its budget is 0 unless that is a time.
func (m *machine) announceTime(t *stepper, p pace, budget time.Duration) {
	s := t.settings
	training := p.training(t.load()) * float64(s.Steps-t.Step) / float64(s.Steps)
	m.Printf("That takes about %s on %s with the %s kernels, and %s more to measure accuracy.",
		progress.Roughly(training), progress.Plural(m.workers, "thread"), m.kernel, progress.Roughly(p.evaluation(t.data, s)))
	if budget > 0 && s.Steps == 1 && m.clock.Seconds()+training > budget.Seconds() {
		m.Printf("Even one step does not fit into %v.", budget)
	}
}

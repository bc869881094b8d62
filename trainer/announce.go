package trainer

import (
	"slices"
	"time"

	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/progress"
)

const repeatHint = "--steps %d in place of the budget repeats this run exactly."

// unbalanced is the ratio of the largest class to the smallest from which a run warns.
const unbalanced = 3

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
	if l.closing.steps > 0 {
		m.Printf("The last %s are the closing stretch, in which the last %d layers follow the network's own loss.",
			progress.Plural(l.closing.steps, "step"), s.ClosingLayers)
	}
	r.announceImages()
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

// announceImages says how the run treats its images.
func (r *run) announceImages() {
	s, data := r.stepper.settings, r.stepper.data
	const flips = "Augmentation: random left-right flips%s. For digits, text and all else that a mirror changes, give --no-flip."
	switch a := s.augmentation(); {
	case a.Flip && a.Crop > 0:
		r.Printf(flips, ", and crops that shift by up to "+progress.Plural(a.Crop, "pixel"))
	case a.Flip:
		r.Printf(flips, "")
	case a.Crop > 0:
		r.Printf("Augmentation: random crops that shift by up to %s, and no flips.", progress.Plural(a.Crop, "pixel"))
	default:
		r.Printf("Augmentation: none.")
	}
	if data.byClass {
		r.Printf("The training images are not well mixed, so --holdout and --train-limit take the same share of each class.")
	}
	if s.KeepBest {
		r.Printf("The run keeps the weights that score best on the %s; --keep-best=false keeps the last.",
			progress.Plural(data.heldOut.Len(), "validation image"))
	}
	sizes, names := classSizes(data.train), data.train.Classes()
	rare, common := slices.Index(sizes, slices.Min(sizes)), slices.Index(sizes, slices.Max(sizes))
	switch {
	case sizes[rare] == 0:
		r.Printf("Warning: the class %.80q has no training image, so it cannot be learnt.", names[rare])
	case s.Balance:
		r.Printf("Every class is drawn equally often.")
	case sizes[common] >= unbalanced*sizes[rare]:
		r.Printf("Warning: the classes are unbalanced: %.80q has %s, and %.80q has %s. A small class is seldom predicted; --balance draws all equally often.",
			names[rare], progress.Plural(sizes[rare], "training image"), names[common], progress.Grouped(sizes[common]))
	}
}

// announceTime says how long the rest of a run will take. Its budget is 0 unless that is a time.
func (m *machine) announceTime(t *stepper, p pace, budget time.Duration) {
	s := t.settings
	training := p.rest(t.load(), t.Step)
	m.Printf("That takes about %s on %s with the %s kernels, and %s more to measure accuracy.",
		progress.Roughly(training), progress.Plural(m.workers, "thread"), m.kernel, progress.Roughly(p.evaluation(t.data, s, budget)))
	if budget > 0 && s.Steps == 1 && m.clock.Seconds()+training > budget.Seconds() {
		m.Printf("Even one step does not fit into %v.", budget)
	}
}

package seeded

import "math"

const (
	// A window has at least leastWindow steps, and ends once they have added visible standard errors of its mean loss.
	leastWindow, visible = 10, 2
	// The loss stalls if it falls by less than the share stall of what was added, and is brisk beyond the share brisk.
	stall, brisk = 0.15, 0.6
	// A stall counts if the loss is risen standard errors above its lowest, if the steps added over wild of them, or if
	// the run as a whole has stalled too.
	risen, wild = 2.5, 4
	// The steps shrink by tighten at such a stall, down to tightest, and grow back by loosen after a brisk window.
	tighten, tightest, loosen = 0.7, 0.01, 1.2
)

// A Brake shortens steps that do more harm than good. The pooled curvature is a mean over all directions, so the Newton
// step overshoots where a few of them hold most of it, or where a batch is too small for the model. But the curvature
// also tells what each step adds to the loss, apart from its descent:
//
//	added = Σ step² × mean / h²
//
// The brake compares that with the fall of the loss from one window of steps to the next.
type Brake struct {
	// Factor multiplies the steps. It is at most 1.
	Factor float64 `json:"factor"`
	// Now is the open window, Last the one before, and Lowest that with the lowest loss.
	Now    Window `json:"now"`
	Last   Window `json:"last"`
	Lowest Window `json:"lowest"`
	// Loss is the latest step's.
	Loss float64 `json:"loss"`
	// First is the first window's mean loss, and Added what the steps have added since.
	First float64 `json:"first"`
	Added float64 `json:"added"`
}

// A Window sums up successive steps.
type Window struct {
	Steps float64 `json:"steps"`
	Mean  float64 `json:"mean"`
	// Jumps is the root of the sum of the squared differences between successive losses.
	Jumps float64 `json:"jumps"`
	Added float64 `json:"added"`
}

// standardError is that of the mean. A trend of the loss hardly enters it.
func (w Window) standardError() float64 { return w.Jumps / math.Sqrt(2*w.Steps*(w.Steps-1)) }

// add takes in the loss before a step, and what the step adds to it.
func (b *Brake) add(loss, added float64) {
	w := b.Now
	if w.Steps > 0 {
		w.Jumps = math.Hypot(w.Jumps, loss-b.Loss)
	}
	w.Steps++
	w.Mean += (loss - w.Mean) / w.Steps
	w.Added += added
	if !finite(w.Jumps + w.Mean + w.Added) {
		return
	}
	if b.Now, b.Loss = w, loss; w.Steps < leastWindow || w.Added < visible*w.standardError() {
		return
	}
	if b.Last.Steps > 0 {
		b.judge(w)
	} else {
		b.First = w.Mean
	}
	if b.Lowest.Steps == 0 || w.Mean+w.standardError() < b.Lowest.Mean+b.Lowest.standardError() {
		b.Lowest = w
	}
	b.Now, b.Last = Window{}, w
}

func (b *Brake) judge(w Window) {
	added, fall, noise := (w.Added+b.Last.Added)/2, b.Last.Mean-w.Mean, w.standardError()
	hasRisen := w.Mean > b.Lowest.Mean+risen*math.Hypot(noise, b.Lowest.standardError())
	b.Added += added
	switch {
	case fall > brisk*added:
		b.Factor = min(b.Factor*loosen, 1)
	case fall < stall*added && (hasRisen || added > wild*noise || b.First-w.Mean < stall*b.Added):
		b.Factor = max(b.Factor*tighten, tightest)
	}
}

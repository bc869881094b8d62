package fit

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/zo-sah/zosah/query"
	"github.com/zo-sah/zosah/zo"
)

const (
	// A ladder's lengths are rungRatio apart, and at most mostRungs from the first on either side.
	rungRatio, mostRungs = 4, 16
	// Stairs are looked for up to this rung, which is about as long as the parameters are large.
	stairRungs = 5
	// Slopes that disagree by fineError are as good as exact. Past roughError the loss is a staircase, or noisy.
	fineError, roughError = 3e-3, 0.05
	// uselessError lies below 1 - 1/rungRatio, by which two rungs disagree where the loss has levelled off, or where
	// curvature alone makes the change.
	uselessError = 0.6
)

var errFlat = errors.New("no move changes the loss")

// A probe is how the loss is to be probed.
type probe struct {
	Epsilon float64 `json:"epsilon"`
	// Error is the relative error of the slopes at that length.
	Error float64 `json:"error"`
	// Live is the share of the probes of that length that changed the loss.
	Live float64 `json:"live"`
	// Curvature is the largest second derivative that was seen, or a small one in the loss's units.
	Curvature float64 `json:"curvature"`
}

func (p probe) rough() bool { return p.Error > roughError }

// reach returns the distance of the points that measure curvature, in probe lengths.
func (p probe) reach() float64 {
	if p.rough() {
		return 1
	}
	return min(0.1/p.Error, 30)
}

// A ladder measures the slopes along some coordinates at lengths that grow by a fixed ratio. Where neighbouring rungs
// agree, the length is above the loss's stairs and noise, and below its curvature.
type ladder struct {
	objective query.Objective // at its base point
	loss      float64         // there
	indices   []int
	first     float64           // the length of rung 0
	slopes    map[int][]float64 // by rung
}

func (l *ladder) length(rung int) float64 { return l.first * math.Pow(rungRatio, float64(rung)) }

// measure probes the rungs that are not known yet, with the coordinates on alternate sides.
func (l *ladder) measure(ctx context.Context, rungs ...int) error {
	for _, rung := range rungs {
		if l.slopes[rung] != nil {
			continue
		}
		moves, slopes := make([]query.Move, len(l.indices)), make([]float64, len(l.indices))
		for i := range moves {
			moves[i] = query.Move{Index: l.indices[i : i+1], Step: []float64{l.length(rung) * float64(1-i%2*2)}}
		}
		if err := l.objective.Changes(ctx, moves, slopes); err != nil {
			return err
		}
		floats.Scale(1/l.length(rung), slopes)
		l.slopes[rung] = slopes
	}
	return nil
}

// disagreement compares a rung with the next, on the moves that neither rejects. It is infinite if none changed the loss.
func (l *ladder) disagreement(rung int) float64 {
	var short, long []float64
	for i, slope := range l.slopes[rung] {
		if other := l.slopes[rung+1][i]; finite(slope) && finite(other) {
			short, long = append(short, slope), append(long, other)
		}
	}
	if size := max(floats.Norm(short, 2), floats.Norm(long, 2)); size > 0 && finite(size) {
		return floats.Distance(short, long, 2) / size
	}
	return math.Inf(1)
}

// steepest returns a rung's largest finite slope.
func (l *ladder) steepest(rung int) (largest float64) {
	for _, slope := range l.slopes[rung] {
		if finite(slope) {
			largest = max(largest, math.Abs(slope))
		}
	}
	return largest
}

// stairHeight returns the rung at which the loss begins to answer: the median one of the coordinates that return zero
// at first. It is 0 if few do, or if those never answer, as the weights of an input that is not in the batch.
func (l *ladder) stairHeight(ctx context.Context) (int, error) {
	var woke []int
	awake := make([]bool, len(l.indices))
	for rung := 0; rung < mostRungs && (rung <= stairRungs || len(woke) == 0); rung++ {
		if err := l.measure(ctx, rung); errors.Is(err, zo.ErrBudget) {
			break
		} else if err != nil {
			return 0, err
		}
		for i, slope := range l.slopes[rung] {
			if slope != 0 && !awake[i] {
				awake[i], woke = true, append(woke, rung)
			}
		}
		if 4*len(woke) > 3*len(awake) {
			break
		}
	}
	if len(woke) == 0 {
		return 0, errFlat
	}
	atOnce, _ := slices.BinarySearch(woke, 1)
	if late := woke[atOnce:]; 4*len(late) > len(woke) {
		return late[len(late)/2], nil
	}
	return 0, nil
}

// aboveNoise returns the last rung whose changes are hardly larger than those of rung 0, or 0 if all are like those.
func (l *ladder) aboveNoise() int {
	change := func(rung int) float64 { return l.steepest(rung) * l.length(rung) }
	for rung := 1; l.slopes[rung] != nil; rung++ {
		if change(rung) > 2*rungRatio*change(0) {
			return rung - 1
		}
	}
	return 0
}

// A choice is a rung and its disagreement with the next.
type choice struct {
	rung int
	err  float64
}

// beats prefers, of two rungs that are as good as exact, the longer: it outlasts the shrinking of the slopes.
func (c choice) beats(other choice) bool {
	if max(c.err, other.err) <= fineError {
		return c.rung > other.rung
	}
	return c.err < min(uselessError, other.err/1.1) || finite(c.err) && !finite(other.err)
}

// walk goes from the best rung so far toward last, while a better one may follow, and returns the best.
func (l *ladder) walk(ctx context.Context, best choice, from, last int) (choice, error) {
	direction := min(max(last-from, -1), 1)
	for rung := from; rung != last+direction; rung += direction {
		if err := l.measure(ctx, rung, rung+1); errors.Is(err, zo.ErrBudget) {
			break
		} else if err != nil {
			return best, err
		}
		// Far out, a loss that grows linearly agrees with itself again.
		if rung > from && best.err > fineError && l.loss > 0 && l.steepest(rung)*l.length(rung) > l.loss {
			break
		}
		if c := (choice{rung, l.disagreement(rung)}); c.beats(best) {
			best = c
		}
		passed := best.err < uselessError && (rung-best.rung)*direction >= 2
		if exact := best.err <= fineError; passed || exact && (direction < 0 || rung > best.rung || rung >= 3) ||
			direction < 0 && !slices.ContainsFunc(l.slopes[rung], func(slope float64) bool { return slope != 0 }) {
			break
		}
	}
	return best, nil
}

// find returns the best probe among the rungs that the objective's budget pays for.
func (l *ladder) find(ctx context.Context) (probe, error) {
	best := choice{err: math.Inf(1)}
	stairs, err := l.stairHeight(ctx)
	switch {
	case err != nil:
	case stairs > 0:
		best, err = l.walk(ctx, best, stairs, stairs+2)
		best.err = max(best.err, 2*roughError) // even if the coordinates that are smooth outweigh the others
	default:
		if best, err = l.walk(ctx, best, 0, mostRungs); err == nil && best.rung == 0 && best.err > fineError {
			best, err = l.walk(ctx, best, -1, -mostRungs)
		}
		if best.rung == 0 && best.err >= uselessError {
			best.rung = l.aboveNoise()
		}
	}
	if err != nil {
		return probe{}, err
	}
	return l.probeAt(ctx, best)
}

// findAtFirst returns the probe of the ladder's first length.
func (l *ladder) findAtFirst(ctx context.Context) (probe, error) {
	if err := l.measure(ctx, 0, 1); errors.Is(err, zo.ErrBudget) {
		return probe{}, errFlat
	} else if err != nil {
		return probe{}, err
	}
	return l.probeAt(ctx, choice{0, l.disagreement(0)})
}

// probeAt completes a choice. Where the loss has no curvature, it takes one at which a Newton step goes 1,000 radii.
func (l *ladder) probeAt(ctx context.Context, c choice) (probe, error) {
	if !finite(c.err) {
		return probe{}, errFlat
	}
	p := probe{Epsilon: l.length(c.rung), Error: c.err, Live: liveShare(l.slopes[c.rung])}
	radius := p.reach() * p.Epsilon
	moves, changes := make([]query.Move, len(l.indices)), make([]float64, len(l.indices))
	for i := range moves {
		moves[i] = query.Move{Index: l.indices[i : i+1], Step: []float64{-radius * float64(1-i%2*2)}}
	}
	if err := l.objective.Changes(ctx, moves, changes); err != nil && !errors.Is(err, zo.ErrBudget) {
		return probe{}, err
	}
	p.Curvature = max(l.steepest(c.rung), l.steepest(c.rung+1)) / (1000 * radius)
	for i, slope := range l.slopes[c.rung] {
		if h := secondDerivative(slope*p.Epsilon, changes[i], p.Epsilon, radius); finite(h) {
			p.Curvature = max(p.Curvature, h)
		}
	}
	return p, nil
}

// liveShare returns the share of the changes that are not zero.
func liveShare(changes []float64) float64 {
	return float64(floats.Count(func(change float64) bool { return change != 0 }, changes)) / float64(len(changes))
}

package minimize

import (
	"math"

	"github.com/zo-sah/zosah/cmd/internal/cli"
)

// A legacy is the part of a run that an earlier search made, and that this one cannot replay: another release or kind of
// processor asks for other points, as may another budget. The search then starts at the best of those answers.
type legacy struct {
	Answers int64 `json:"answers"` // the first ones in the journal
	Steps   int   `json:"steps"`   // the row of the present search's start
}

// offset returns what to add to the search's count of queries. Its first one is answered from the legacy.
func (l legacy) offset() int64 { return max(l.Answers-1, 0) }

// offer keeps a copy of the better answer.
func (best *answer) offer(a answer) {
	if math.Abs(a.value) <= math.MaxFloat64 && (best.x == nil || a.value < best.value) {
		best.value, best.x = a.value, append(best.x[:0], a.x...)
	}
}

// openReplay opens the journal, and puts the problem's program behind it.
func (o *options) openReplay(p *problem, r *recorder) (err error) {
	var seen int64
	var best answer
	r.replay = newReplay()
	r.journal, err = openJournal(r.folder.Path(journalFile), o.Dim, func(a answer) {
		if seen++; seen > o.Legacy.Answers {
			r.replay.add(a)
			return
		}
		if best.offer(a); seen == o.Legacy.Answers && best.x != nil {
			p.start = best.x
			r.replay.add(best)
		}
	})
	switch {
	case err != nil:
		return err
	case seen > o.Queries:
		return cli.Usagef("the run has made %d queries already, which is more than --queries %d", seen, o.Queries)
	case seen < o.Legacy.Answers: // lines were deleted, so all that are left are the legacy
		return o.takeOver(p, r, seen)
	}
	r.replay.serve(p.programs.Evaluate, o.workers, r.journal)
	p.objective = r.replay
	return nil
}

// takeOver makes the journal's answers the legacy of a new search.
func (o *options) takeOver(p *problem, r *recorder, answers int64) error {
	o.Legacy = legacy{Answers: answers, Steps: r.rows}
	err := r.journal.close()
	if r.journal = nil; err != nil {
		return err
	}
	return o.openReplay(p, r)
}

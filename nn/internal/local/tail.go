package local

import (
	"context"
	"slices"

	"github.com/zo-sah/zosah/internal/scratch"
	"github.com/zo-sah/zosah/nn/internal/global"
	"github.com/zo-sah/zosah/nn/internal/kernel"
	"github.com/zo-sah/zosah/query"
)

// A tail is the last layers of a Pass that follow the network's own loss. It is a global.Pass over those alone.
type tail struct {
	*global.Pass
	from int // its first layer
	// Its coordinates run from start to end. The last layer's, from last on, need no tail: their local loss is the network's.
	start, last, end int

	places       []int32 // of its moves among the caller's
	inner, outer []query.Move
	changes      []float64
}

// fitTail gives the pass the tail that the network asks for, and the tail the batch's labels.
func (p *Pass) fitTail() {
	if p.OwnLoss < 2 {
		p.tail = nil
		return
	}
	if p.tail == nil || p.tail.from != p.FirstOwn() {
		p.tail = p.newTail()
	}
	p.tail.SetLabels(p.labels)
}

func (p *Pass) newTail() *tail {
	from, h := p.FirstOwn(), &p.Heads[0]
	var added *kernel.Stack
	if p.Layers[from].Shortcut {
		added = p.stages[from-1].input
	}
	b := global.NewTail(p.Network, from, p.stages[from].input, added, p.crew, p.rounding)
	return &tail{Pass: b, from: from, start: p.Layers[from].Filters, last: p.Layers[len(p.Layers)-1].Filters, end: h.Bias + p.Classes}
}

// runTail computes the tail's pass from the local one's. Unlike that, it needs zeros in the lanes that hold no image.
func (p *Pass) runTail(ctx context.Context, x []float64) error {
	t, live := p.tail, len(p.labels)%kernel.Lanes
	for i := max(t.from-1, 0); i <= t.from && live > 0; i++ {
		input := p.stages[i].input
		for c := range input.Planes {
			for y := range input.Size {
				row := input.Planes[c].Row(input.Blocks-1, y)
				for x := range row {
					clear(row[x][live:])
				}
			}
		}
	}
	_, err := t.Run(ctx, x)
	return err
}

// takes reports whether a move needs the tail.
func (t *tail) takes(m *query.Move) bool {
	for _, index := range m.Index {
		if index >= t.start && index < t.last {
			return true
		}
	}
	return m.Dense()
}

// split cuts a valid move into its part in the tail, and the rest.
func (t *tail) split(m query.Move) (inner, outer query.Move) {
	outside := func(index int) bool { return index < t.start || index >= t.end }
	switch {
	case m.Dense():
		outer.Step = slices.Clone(m.Step)
		clear(outer.Step[t.start:t.end])
		return m, outer // the tail reads its own steps alone
	case !slices.ContainsFunc(m.Index, outside):
		return m, outer
	}
	for i, index := range m.Index {
		part := &inner
		if outside(index) {
			part = &outer
		}
		part.Index, part.Step = append(part.Index, index), append(part.Step, m.Step[i])
	}
	return inner, outer
}

// answerInTail answers the moves that the slabs have set aside.
func (p *Pass) answerInTail(ctx context.Context, moves []query.Move, changes []float64, progress func(answered int)) error {
	t := p.tail
	t.places, t.inner, t.outer = t.places[:0], t.inner[:0], t.outer[:0]
	for i := range p.queue.slabs {
		t.places = append(t.places, p.queue.slabs[i].inTail...)
	}
	var straddling []int32
	for _, place := range t.places {
		inner, outer := t.split(moves[place])
		if t.inner = append(t.inner, inner); len(outer.Step) > 0 {
			t.outer, straddling = append(t.outer, outer), append(straddling, place)
		}
	}
	t.changes = scratch.Resize(t.changes, len(t.places))
	if err := t.Answer(ctx, t.inner, t.changes, progress); err != nil {
		return err
	}
	for i, place := range t.places {
		changes[place] = t.changes[i]
	}
	if len(straddling) == 0 {
		return nil
	}
	err := p.answerLocally(ctx, t.outer, t.changes, nil, func(int) {})
	for i, place := range straddling {
		changes[place] += t.changes[i]
	}
	return err
}

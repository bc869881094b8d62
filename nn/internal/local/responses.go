package local

import (
	"context"
	"slices"

	"github.com/zo-sah/zosah/nn/internal/core"
	"github.com/zo-sah/zosah/nn/internal/kernel"
)

// An axis's response is its convolution with the layer's input: how any channel changes when its filter moves by 1
// along that axis. Under local losses the responses are sheets, with a lane for each axis.

// adoptBasis brings the responses' filters up to the network's basis, and marks all responses as stale.
func (p *Pass) adoptBasis(ctx context.Context) {
	if p.Adopted != p.Basis {
		p.Adopted = p.Basis
		p.packAxes(context.WithoutCancel(ctx))
	}
	for _, s := range p.stages {
		for i := 0; s.responses != nil && i < len(s.responses.panels); i++ {
			s.responses.panels[i].current = false
		}
	}
}

func (p *Pass) packAxes(ctx context.Context) {
	type sheet struct {
		*stage
		group int
	}
	var sheets []sheet
	for i, s := range slices.Backward(p.stages) {
		groups := kernel.Blocks(p.Axes(i))
		if p.Adopted == nil || groups == 0 {
			s.responses = nil
			continue
		}
		if s.responses == nil || len(s.responses.sheets) != groups {
			s.responses = newConvolution(s.Layer, s.layout, groups*kernel.Lanes, p.crew.Size(), p.rounding && s.Rounds())
		}
		for group := range groups {
			sheets = append(sheets, sheet{s, group})
		}
	}
	_ = p.crew.Run(ctx, len(sheets), func(worker, job int) { // fails only with its context
		s := sheets[job]
		axes := p.workers[worker].scratch.values(kernel.Lanes * s.Patch())
		clear(axes[copy(axes, p.Adopted.Axes[s.index][s.group*len(axes):]):])
		s.responses.pack(s.group, axes)
	})
}

// A stalePanel has responses to compute, in the jobs from firstJob on.
type stalePanel struct {
	*panel
	input    *kernel.Stack
	firstJob int
}

// respond computes the wanted sheets of responses, unless it has already. It returns the list that it used.
func (p *Pass) respond(ctx context.Context, stale []stalePanel, wanted func(layer, group int) bool) ([]stalePanel, error) {
	stale, jobs := stale[:0], 0
	for i, s := range slices.Backward(p.stages) { // the longest jobs first
		for group := 0; s.responses != nil && group < len(s.responses.sheets); group++ {
			if panel := s.responses.panelOf(group); !panel.current && wanted(i, group) {
				stale, jobs, panel.current = append(stale, stalePanel{panel, s.input, jobs}), jobs+s.layout.Squares(), true
			}
		}
	}
	err := p.crew.Run(ctx, jobs, func(worker, job int) {
		i := len(stale) - 1
		for stale[i].firstJob > job {
			i--
		}
		stale[i].convolve(stale[i].input, job-stale[i].firstJob, &p.workers[worker].scratch)
	})
	for _, s := range stale {
		s.current = err == nil
	}
	return stale, err
}

// addResponse adds factor times the response of one coordinate of a filter to every stride-th value of dst, in the
// order of a sheet. Without a basis that response is an input channel, shifted.
func (s *stage) addResponse(dst []float32, stride, coordinate int, factor float32) {
	if s.responses != nil {
		sheet, lane := s.responses.sheets[coordinate/kernel.Lanes], uint(coordinate)%kernel.Lanes
		for i := range sheet {
			dst[i*stride] += factor * sheet[i][lane]
		}
		return
	}
	input, step := s.input.Planes[coordinate/core.Taps].Tap(coordinate%core.Taps, s.Stride), s.layout.Area()*stride
	for i := range s.Size * s.Size {
		place := s.layout.Place(i/s.Size, i%s.Size) * stride
		for first := 0; first < s.layout.Images; first += kernel.Lanes {
			for lane, value := range input.At(first/kernel.Lanes, i/s.Size, i%s.Size)[:min(kernel.Lanes, s.layout.Images-first)] {
				dst[place+(first+lane)*step] += factor * value
			}
		}
	}
}

package core

import (
	"sort"

	"github.com/zo-sah/zosah/query"
)

// Counted work, in multiply-adds. The figures are fixed, so that a run that plans by them is repeatable anywhere.
const (
	stride1Products = 36.0 / 16 // Winograd products an output and input channel
	stride2Products = 81.0 / 16
	transformWork   = 16.0 // an element that enters or leaves a Winograd square
	activationWork  = 8.0  // an element through moments, BatchNorm, shortcut and ReLU
	lossWork        = 10.0 // a class
	tilePixelWork   = 3.0  // a pixel of a local query, with its share of the response
	tileCellWork    = 8    // a cell through standardisation
	queryOverhead   = 200.0
)

// QueryCost counts the work an image of a query of one coordinate of a layer, or of its head.
func (p *Network) QueryCost(first int, kind Kind) float64 {
	if p.Local {
		return p.localCost(first, kind)
	}
	cost := queryOverhead + lossWork*float64(p.Classes)
	for i := first; i < len(p.Layers) && !kind.InHead(); i++ {
		l := p.Layers[i]
		pixels := float64(l.Size * l.Size)
		outputs := pixels * float64(l.Channels)
		switch i - first {
		case 0:
			cost += pixels * activationWork
		case 1:
			cost += outputs * (Taps + activationWork)
		default:
			products := stride1Products
			if l.Stride == 2 {
				products = stride2Products
			}
			inputs := float64(l.InSize * l.InSize * l.InChannels)
			cost += outputs*(products*float64(l.InChannels)+activationWork) + (inputs+outputs)*transformWork
		}
	}
	return cost
}

func (p *Network) localCost(i int, kind Kind) float64 {
	if kind.InHead() {
		return 2 * lossWork
	}
	l := &p.Layers[i]
	return tilePixelWork*float64(l.Size*l.Size) + float64((p.Heads[l.Head].Cells+2)*(p.Classes+tileCellWork))
}

// MoveCost returns the counted work of a query, in multiply-adds an image. The move must fit the network.
func (n *Network) MoveCost(m query.Move) (cost float64) {
	switch {
	case !m.Dense():
		first := FirstCoordinate(&m)
		return n.Params[sort.Search(len(n.Params), func(t int) bool { return n.Params[t].Offset > first })-1].Cost
	case !n.Local:
		return 3 * n.Params[0].Cost // two convolutions a layer, and the packing of their weights
	}
	for _, l := range n.Layers {
		cost += float64(l.Size*l.Size*l.Channels) * (stride1Products*float64(l.InChannels) + transformWork + activationWork)
	}
	return cost
}

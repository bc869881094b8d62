package nn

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

// queryCost counts the work an image of a query of one coordinate of a layer, or of its head.
func (p *plan) queryCost(first int, kind Kind) float64 {
	if p.local && (kind.inHead() || first < p.firstOwn() || first == len(p.layers)-1) {
		return p.localCost(first, kind)
	}
	cost := queryOverhead + lossWork*float64(p.classes)
	for i := first; i < len(p.layers) && !kind.inHead(); i++ {
		l := p.layers[i]
		pixels := float64(l.size * l.size)
		outputs := pixels * float64(l.Channels)
		switch i - first {
		case 0:
			cost += pixels * activationWork
		case 1:
			cost += outputs * (taps + activationWork)
		default:
			products := stride1Products
			if l.Stride == 2 {
				products = stride2Products
			}
			inputs := float64(l.inSize * l.inSize * l.inChannels)
			cost += outputs*(products*float64(l.inChannels)+activationWork) + (inputs+outputs)*transformWork
		}
	}
	return cost
}

func (p *plan) localCost(i int, kind Kind) float64 {
	if kind.inHead() {
		return 2 * lossWork
	}
	l := &p.layers[i]
	return tilePixelWork*float64(l.size*l.size) + float64((p.heads[l.head].cells+2)*(p.classes+tileCellWork))
}

// MoveCost returns the counted work of a query, in multiply-adds an image. The move must fit the network.
func (n *Network) MoveCost(m query.Move) (cost float64) {
	switch {
	case !m.Dense():
		first := firstCoordinate(&m)
		return n.params[sort.Search(len(n.params), func(t int) bool { return n.params[t].Offset > first })-1].Cost
	case !n.local:
		return 3 * n.params[0].Cost // two convolutions a layer, and the packing of their weights
	}
	for _, l := range n.layers {
		cost += float64(l.size*l.size*l.Channels) * (stride1Products*float64(l.inChannels) + transformWork + activationWork)
	}
	return cost
}

package nn

import "github.com/zo-sah/zosah/query"

// Counted work, in multiply-adds. The figures are fixed, so that a run that plans by them is repeatable anywhere.
const (
	stride1Products = 36.0 / 16 // Winograd products an output and input channel
	stride2Products = 81.0 / 16
	transformWork   = 16.0 // an element that enters or leaves a Winograd tile
	activationWork  = 8.0  // an element through moments, BatchNorm, shortcut and ReLU
	lossWork        = 10.0 // a class
	queryOverhead   = 200.0
)

// queryCost counts the work an image of a query that changes one channel of layer first, or the head.
func (n *Network) queryCost(first int) float64 {
	cost := queryOverhead + lossWork*float64(n.classes)
	for i := first; i < len(n.layers); i++ {
		l := n.layers[i]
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

// MoveCost returns the counted work of a query, in multiply-adds an image. The move must fit the network.
func (n *Network) MoveCost(m query.Move) float64 {
	if m.Dense() {
		return 3 * n.params[0].Cost // two convolutions a layer, and the packing of their weights
	}
	return n.params[3*n.locate(firstCoordinate(&m), 0).layer].Cost // a layer has three tensors
}

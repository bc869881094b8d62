// Package kernel holds the vector kernels of the query engine, each beside its plain Go twin.
//
// All work on pixels of [Lanes] values, each one cache line, and every path uses the same layout. In a [Stack] the
// lanes are images, so a shifted image is a shifted pointer. In the sheets of a [Layout] they are channels.
package kernel

//go:generate go -C generate run .

// Peak runs nothing but multiply-adds on a vector path and returns their number, for timing the machine's best rate.
func Peak(rounds int) int {
	peakVector(rounds)
	return rounds * 12 * Lanes
}

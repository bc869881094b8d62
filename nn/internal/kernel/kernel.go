// Package kernel holds the vector kernels of the query engine, each beside its plain Go twin.
//
// Most of them work on blocks of [Lanes] images side by side: a pixel is one value of each image, and one cache line.
// So no kernel shuffles lanes, a shifted image is a shifted pointer, and every path uses the same layout.
package kernel

//go:generate go -C generate run .

// Peak runs nothing but multiply-adds on a vector path and returns their number, for timing the machine's best rate.
func Peak(rounds int) int {
	peakVector(rounds)
	return rounds * 12 * Lanes
}

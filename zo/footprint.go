package zo

import (
	"cmp"
	"fmt"
	"slices"

	free "github.com/zo-sah/zosah/internal/memory"
	"github.com/zo-sah/zosah/zo/internal/baseline"
)

// maxProbeNumbers is 2 GiB of float64.
const maxProbeNumbers = 1 << 28

// headroom is left for the steps in which the heap grows, and for the address space of new threads.
const headroom = 128 << 20

// checkMemory refuses a run that would not fit into the memory.
func checkMemory(dim int, s Settings) error {
	const pointBytes, probeBytes = 200, 900 // for each coordinate, and for each one that is probed in a step
	bytes := int64(dim) * pointBytes
	switch method := cmp.Or(s.Method, MethodSAH); {
	case slices.Contains([]Method{MethodRSPG, MethodSignSGD, MethodAdaMM, MethodReLIZO, MethodZOHA}, method):
		size := int64(s.baseline().Directions(s.Queries))
		if s.Size > 0 && size > maxProbeNumbers/int64(dim) {
			return fmt.Errorf("%d directions of %d coordinates take too much memory: choose a smaller size", size, dim)
		}
		bytes += 16 * size * int64(dim)
	case method == MethodSAH && !s.Paper:
		size, _ := s.lineSearch().Shape(dim, s.Queries)
		bytes += probeBytes * int64(size)
	case method == MethodLBFGS:
		bytes += probeBytes / 2 * int64(dim)
	case method == MethodCMAES && dim <= baseline.MaxCMAESDim:
		bytes += 32 * int64(dim) * int64(dim)
	}
	if bytes *= 2; bytes < 64<<20 { // garbage may double it
		return nil
	}
	available, known := free.Available()
	if available = max(available-headroom, 0); known && bytes > available {
		return fmt.Errorf("%d coordinates need about %d MiB of memory with these settings, but %d MiB are free: "+
			"ZO-SAH with a size of 20 needs the least", dim, bytes>>20, available>>20)
	}
	return nil
}

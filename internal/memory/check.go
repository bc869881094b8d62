package memory

import (
	"fmt"
	"runtime"
)

// Check returns an error if a reader cannot allocate that many bytes. Small amounts pass without asking the system.
func Check(bytes int64) error {
	const small, step = 16 << 20, 64 << 20 // the heap grows in steps
	if bytes <= small {
		return nil
	}
	free, known := Available()
	spare := min(bytes/2, step/2) // for what the caller then does with them
	if free -= free%step + spare; !known || bytes <= free {
		return nil
	}
	runtime.GC()
	var heap runtime.MemStats
	runtime.ReadMemStats(&heap)
	if free += int64(heap.HeapIdle) / 2; bytes > free { // idle memory may be in pieces
		return fmt.Errorf("it needs about %d MB of memory, but %d MB is available", bytes/1e6, max(free, 0)/1e6)
	}
	return nil
}

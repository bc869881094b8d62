package kernel

import (
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

// preferHugePages spares the TLB, which a tile's walk across the channels would otherwise miss at every one.
func preferHugePages(memory []byte) {
	const worthwhile = 256 << 10
	if len(memory) >= worthwhile {
		skip := -uintptr(unsafe.Pointer(&memory[0])) % uintptr(os.Getpagesize())
		_ = unix.Madvise(memory[skip:], unix.MADV_HUGEPAGE) // only advice
	}
}

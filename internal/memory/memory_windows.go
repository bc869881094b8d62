package memory

import (
	"unsafe"

	"golang.org/x/sys/windows"
)

func available() (int64, bool) {
	var status struct { // MEMORYSTATUSEX
		length, _            uint32
		_, availablePhysical uint64
		_                    [5]uint64
	}
	status.length = uint32(unsafe.Sizeof(status))
	ok, _, _ := windows.NewLazySystemDLL("kernel32.dll").NewProc("GlobalMemoryStatusEx").Call(uintptr(unsafe.Pointer(&status)))
	return int64(status.availablePhysical), ok != 0
}

package memory

import "golang.org/x/sys/unix"

func available() (int64, bool) {
	bytes, err := unix.SysctlUint64("hw.memsize")
	return int64(bytes), err == nil
}

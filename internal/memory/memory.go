// Package memory finds out how much more memory the process may take.
package memory

import (
	"io/fs"
	"math"
	"path"
	"slices"
	"strconv"
	"strings"
)

// Available returns the bytes that the process can still allocate without swapping or being killed, where the system
// tells. On Linux that respects control groups and the limit on address space. On macOS it is all physical memory.
func Available() (bytes int64, known bool) { return available() }

// fromLinuxFiles reads /proc and /sys/fs/cgroup under root.
func fromLinuxFiles(root fs.FS) (bytes int64, known bool) {
	read := func(name string) string {
		text, _ := fs.ReadFile(root, name) // a missing file sets no limit
		return string(text)
	}
	bytes = math.MaxInt64
	lower := func(limit, used int64) { bytes, known = min(bytes, max(limit-used, 0)), true }
	if free, ok := number(read("proc/meminfo"), "MemAvailable:"); ok {
		lower(free, 0)
	}
	if limit, ok := number(read("proc/self/limits"), "Max address space"); ok {
		used, _ := number(read("proc/self/status"), "VmSize:")
		lower(limit, used)
	}
	for line := range strings.Lines(read("proc/self/cgroup")) {
		fields := strings.SplitN(strings.TrimSpace(line), ":", 3)
		if len(fields) != 3 {
			continue
		}
		mount, limitFile, usedKey := "sys/fs/cgroup", "memory.max", "anon "
		if slices.Contains(strings.Split(fields[1], ","), "memory") {
			mount, limitFile, usedKey = "sys/fs/cgroup/memory", "memory.limit_in_bytes", "total_rss "
		} else if fields[1] != "" {
			continue
		}
		// Every group above the process limits it. Cached files do not count as used: the kernel gives them up.
		for group := path.Clean("/" + fields[2]); ; group = path.Dir(group) {
			if limit, ok := number(read(path.Join(mount, group, limitFile)), ""); ok {
				used, _ := number(read(path.Join(mount, group, "memory.stat")), usedKey)
				lower(limit, used)
			}
			if group == "/" {
				break
			}
		}
	}
	return bytes, known
}

// number returns the bytes after key, on the first line that starts with it. A word such as "max" is no number.
func number(text, key string) (int64, bool) {
	for line := range strings.Lines(text) {
		rest, found := strings.CutPrefix(line, key)
		if fields := strings.Fields(rest); found && len(fields) > 0 {
			value, err := strconv.ParseInt(fields[0], 10, 64)
			if len(fields) > 1 && fields[1] == "kB" {
				value = min(value, math.MaxInt64>>10) << 10
			}
			return value, err == nil && fields[0][0] != '-'
		}
	}
	return 0, false
}

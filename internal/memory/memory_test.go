package memory

import (
	"testing"
	"testing/fstest"

	"github.com/stretchr/testify/assert"
)

func files(texts map[string]string) fstest.MapFS {
	root := fstest.MapFS{}
	for name, text := range texts {
		root[name] = &fstest.MapFile{Data: []byte(text)}
	}
	return root
}

func TestLinuxLimits(t *testing.T) {
	const meminfo = "MemTotal:  9000 kB\nMemAvailable:    8000 kB\n"
	for name, test := range map[string]struct {
		files map[string]string
		want  int64
	}{
		"machine": {map[string]string{"proc/self/cgroup": "0::/\n", "sys/fs/cgroup/memory.max": "max\n"}, 8000 << 10},
		"parent group": {map[string]string{
			"proc/self/cgroup": "0::/job/task\n", "sys/fs/cgroup/job/task/memory.max": "max\n",
			"sys/fs/cgroup/job/memory.max": "5000\n", "sys/fs/cgroup/job/memory.stat": "anon_thp 7\nanon 1000\nfile 3000\n",
		}, 4000},
		"version 1 in a container": {map[string]string{
			"proc/self/cgroup":                           "5:cpu:/docker/a\n4:memory:/docker/a\n",
			"sys/fs/cgroup/memory/memory.limit_in_bytes": "3000\n", "sys/fs/cgroup/memory/memory.stat": "total_rss 500\n",
		}, 2500},
		"address space": {map[string]string{
			"proc/self/limits": "Max address space   4096   unlimited   bytes\n", "proc/self/status": "VmSize:\t 1 kB\n",
		}, 3072},
	} {
		test.files["proc/meminfo"] = meminfo
		got, known := fromLinuxFiles(files(test.files))
		assert.True(t, known, name)
		assert.Equal(t, test.want, got, name)
	}
	_, known := fromLinuxFiles(files(nil))
	assert.False(t, known)
}

func FuzzLinuxFiles(f *testing.F) {
	f.Add("MemAvailable: 8 kB\n", "0::/a/../b\n", "100\n")
	f.Add("MemAvailable: 9223372036854775807 kB", "1:memory:", "-1")
	f.Fuzz(func(t *testing.T, meminfo, groups, limit string) {
		got, _ := fromLinuxFiles(files(map[string]string{
			"proc/meminfo": meminfo, "proc/self/cgroup": groups, "sys/fs/cgroup/memory.max": limit,
		}))
		assert.GreaterOrEqual(t, got, int64(0))
	})
}

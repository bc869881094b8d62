//go:build unix

package cluster

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/cluster/internal/compute"
)

// What is not there while the server runs cannot outlast a kill.
func TestTheEmbeddedServerKeepsNoFolder(t *testing.T) {
	temp := t.TempDir()
	t.Setenv("TMPDIR", temp)
	leave := func(name string, age time.Duration, files ...string) {
		require.NoError(t, os.MkdirAll(filepath.Join(temp, name, "jetstream", "streams"), 0o700))
		for _, file := range files {
			require.NoError(t, os.WriteFile(filepath.Join(temp, name, "jetstream", file), nil, 0o600))
		}
		require.NoError(t, os.Chtimes(filepath.Join(temp, name), time.Time{}, time.Now().Add(-age)))
	}
	leave("zosah-nats-killed", time.Hour)
	leave("zosah-nats-starting", 0)
	leave("zosah-nats-with-a-file", time.Hour, "notes")
	leave("another", time.Hour)

	address, p := freeAddress(t), newSmallProblem(t, 1)
	hire(t, WorkerSettings{URL: address}, compute.NewEngine)
	o := join(t, p.network, Settings{Listen: address}, idleEngine, 1)
	p.solve(t, o)
	p.solve(t, o)
	entries, err := os.ReadDir(temp)
	require.NoError(t, err)
	var names []string
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	assert.Equal(t, []string{"another", "zosah-nats-starting", "zosah-nats-with-a-file"}, names)
}

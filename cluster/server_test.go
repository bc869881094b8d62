//go:build unix

package cluster

import (
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/cluster/internal/compute"
)

// What is not there while the server runs cannot outlast a kill.
func TestTheEmbeddedServerKeepsNoFolder(t *testing.T) {
	temp := t.TempDir()
	t.Setenv("TMPDIR", temp)
	address, p := freeAddress(t), newSmallProblem(t, 1)
	hire(t, WorkerSettings{URL: address}, compute.NewEngine)
	o := join(t, p.network, Settings{Listen: address}, idleEngine, 1)
	p.solve(t, o)
	p.solve(t, o)
	entries, err := os.ReadDir(temp)
	require.NoError(t, err)
	assert.Empty(t, entries)
}

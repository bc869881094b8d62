package worker

import (
	"os/exec"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTheWorkerBinaryLinksNoServer(t *testing.T) {
	packages, err := exec.Command("go", "list", "-deps", "github.com/zo-sah/zosah/cmd/worker").Output()
	require.NoError(t, err)
	assert.Contains(t, string(packages), "nats-io/nats.go")
	assert.NotContains(t, string(packages), "nats-io/nats-server")
}

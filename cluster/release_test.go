//go:build unix

package cluster

import (
	"context"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/internal/testenv"
)

const firstRelease = "1a7e0f4"

// releasedWorker builds the first release's worker from the repository's history.
func releasedWorker(t *testing.T) string {
	dir := t.TempDir()
	archive := filepath.Join(dir, "release.tar")
	if output, err := exec.Command("git", "-C", testenv.Root(t), "archive", "-o", archive, firstRelease).CombinedOutput(); err != nil {
		t.Skipf("needs git and commit %s: %v: %s", firstRelease, err, output)
	}
	for _, args := range [][]string{{"tar", "-xf", archive}, {"go", "build", "-ldflags=-s -w", "-o", "worker", "./cmd/worker"}} {
		command := exec.Command(args[0], args[1:]...)
		command.Dir = dir
		output, err := command.CombinedOutput()
		require.NoError(t, err, "%s", output)
	}
	return filepath.Join(dir, "worker")
}

func TestAReleasedWorkerDoesWhatItCanAndPassesOnTheRest(t *testing.T) {
	t.Parallel()
	binary := releasedWorker(t)
	inBasis := newSmallProblem(t, 0)
	inBasis.setBasis(t, randomBasis(inBasis.network, 1))
	for name, p := range map[string]*problem{
		"a basis":      inBasis,
		"pooling":      problemOf(t, randomNetwork(t, pooling(32, false)), 150, 0, 1),
		"local losses": deepProblem(t),
	} {
		t.Run(name, func(t *testing.T) {
			address := freeAddress(t)
			old := start(t, nil, binary, "--cluster", address, "--workers", "1")
			o := join(t, p.network, Settings{Listen: address}, hookedBy(func(context.Context) error {
				old.await("passed on a chunk: another version of zosah wrote it (format 2, not 1)")
				return nil
			}), 1)
			p.solve(t, o)
			_, remote := o.rates.totals()
			assert.Zero(t, remote.queries)
			assert.NotContains(t, old.log.String(), "working for run")
		})
	}
	t.Run("a ResNet", func(t *testing.T) {
		address, p, log := freeAddress(t), newSmallProblem(t, 1), new(lines)
		start(t, nil, binary, "--cluster", address, "--workers", "1")
		p.solve(t, join(t, p.network, Settings{Listen: address, Log: log}, idleEngine, 1))
		assert.NotContains(t, log.String(), "may differ")
	})
}

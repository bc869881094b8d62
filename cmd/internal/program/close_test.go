//go:build unix

package program

import (
	"cmp"
	"context"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func evaluate(t *testing.T, pool *Pool, times int) {
	t.Helper()
	for range times {
		_, err := pool.Evaluate(t.Context(), 0, []float64{0})
		require.NoError(t, err)
	}
}

func TestAProgramMaySaveItsStateAtTheEnd(t *testing.T) {
	t.Parallel()
	for _, interrupted := range []bool{false, true} {
		t.Run("", func(t *testing.T) {
			t.Parallel()
			state := filepath.Join(t.TempDir(), "state")
			pool, finish := watched(t, "while read x; do sleep 0.1; echo 1; done; echo saving; { echo a; sleep 2.5; echo b; } >"+state, 0)
			evaluate(t, pool, 1)
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			if interrupted {
				cancel()
				_, err := pool.Evaluate(ctx, 0, []float64{0})
				require.ErrorIs(t, err, context.Canceled)
			}
			require.NoError(t, finish(ctx))
			saved, err := os.ReadFile(state)
			require.NoError(t, err)
			assert.Equal(t, "a\nb\n", string(saved))
		})
	}
}

const staying = "trap '' TERM INT; read x; sleep 200 & echo 1; read x; "

func TestKillingAProgramThatStaysIsAnError(t *testing.T) {
	defer func(old time.Duration) { savingTime = old }(savingTime)
	savingTime = 50 * time.Millisecond
	pool, finish := watched(t, staying+"sleep 200", 0)
	evaluate(t, pool, 1)
	assert.ErrorContains(t, finish(t.Context()), "still ran 50ms after the end of its input")
}

func TestCtrlCEndsTheWaitForAProgram(t *testing.T) {
	pool, finish := watched(t, staying+"kill -INT $PPID; sleep 200", 0)
	evaluate(t, pool, 1)
	assert.ErrorContains(t, finish(t.Context()), "killed before it had left")
}

func TestSloppyEndingsAreNoError(t *testing.T) {
	for _, ending := range []string{"exit 1", "echo 1", "echo 7", "yes 1", "echo done"} {
		pool, finish := watched(t, "while read x; do echo 1; done; "+ending, 0)
		evaluate(t, pool, 3)
		assert.NoError(t, finish(t.Context()), ending)
		assert.Zero(t, pool.Doubtful())
	}
}

func TestAStrayNumberIsFoundAndCastsDoubt(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		command         string
		points, trusted int64
	}{
		"at the start":     {"echo 42; while read x; do sleep 0.1; echo 1; done", 100, 0},
		"with one point":   {"echo 42; while read x; do sleep 0.1; echo 1; done", 1, 0},
		"after the fourth": {"n=0; while read x; do n=$((n+1)); [ $n = 5 ] && echo 42; sleep 0.1; echo 1; done", 7, 2},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			pool, finish := watched(t, c.command, 0)
			var values int64
			var err error
			for ; values < c.points; values++ {
				if _, err = pool.Evaluate(t.Context(), 0, []float64{0}); err != nil {
					break
				}
			}
			assert.ErrorContains(t, cmp.Or(err, finish(t.Context())), "answers may belong to other points")
			assert.Less(t, values, int64(50))
			assert.Equal(t, values-c.trusted, pool.Doubtful())
		})
	}
}

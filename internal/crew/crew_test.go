package crew

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/require"
)

func TestCrewRunsEachJobOnceAndNoWorkerTwiceAtATime(t *testing.T) {
	c, busy := New(4), make([]atomic.Int32, 4)
	for round := range 2000 {
		runs := make([]int32, round%9)
		require.NoError(t, c.Run(t.Context(), len(runs), func(worker, job int) {
			runs[job] += busy[worker].Add(1)
			busy[worker].Add(-1)
		}))
		require.Equal(t, slices.Repeat([]int32{1}, len(runs)), runs)
	}
}

// Each round ends only if all workers take part, and begins about when the helpers give up.
func TestCrewLosesNoHelperBetweenRounds(t *testing.T) {
	c := New(3)
	for round := range 300 {
		var all sync.WaitGroup
		all.Add(c.Size())
		require.NoError(t, c.Run(t.Context(), c.Size(), func(_, _ int) {
			all.Done()
			all.Wait()
		}))
		polls := 0
		poll(func() bool { polls++; return polls > idlePolls*round/200 })
	}
}

func TestCrewsHelpersEndWhileTheClockStandsStill(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := New(2)
		require.NoError(t, c.Run(t.Context(), 2, func(_, _ int) {}))
		synctest.Wait()
		require.False(t, c.running[1].Load())
	})
}

func TestCrewStopsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	var runs atomic.Int32
	err := New(3).Run(ctx, 1000, func(_, _ int) {
		cancel()
		runs.Add(1)
	})
	require.ErrorIs(t, err, context.Canceled)
	require.LessOrEqual(t, runs.Load(), int32(3))
}

func TestShareCoversEachNumberOnce(t *testing.T) {
	for _, c := range []*Crew{nil, New(1), New(5)} {
		visits := make([]int, 3*leastShare+1)
		Share(c, len(visits), visits, func(visits []int, from, to int) {
			for i := from; i < to; i++ {
				visits[i]++
			}
		})
		require.Equal(t, slices.Repeat([]int{1}, len(visits)), visits)
	}
}

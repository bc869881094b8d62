package progress

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestPlainLinesAreOccasionalAndCountOnlyOurOwnWork(t *testing.T) {
	var out strings.Builder
	bar := New(&out, "training", 40, 100)
	now := bar.start
	bar.now = func() time.Time { return now }
	bar.Note("loss 1.5")
	for range 12 {
		now = now.Add(time.Second)
		bar.Add(1)
	}
	bar.Printf("epoch %d", 1)
	bar.Close()
	now = now.Add(time.Hour)
	bar.Set(100)
	require.Equal(t, "training: 45%, loss 1.5, 55s left\ntraining: 50%, loss 1.5, 50s left\nepoch 1\n", out.String())
}

func TestAnExpectedEndIsCountedDown(t *testing.T) {
	var out strings.Builder
	bar := New(&out, "training", 0, 100)
	now := bar.start
	bar.now = func() time.Time { return now }
	bar.Expect(140)
	now = now.Add(40 * time.Second)
	bar.Set(90)
	require.Equal(t, "training: 90%, 1m40s left\n", out.String())
}

func TestQuickJobPrintsNothing(t *testing.T) {
	var out strings.Builder
	bar := New(&out, "reading", 0, 0)
	bar.now = func() time.Time { return bar.start }
	bar.Add(1)
	bar.Close()
	require.Empty(t, out.String())
}

//go:build unix

package program

import (
	"bytes"
	"context"
	"io"
	"math"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAPointGoesOutAndAValueComesBack(t *testing.T) {
	var messages bytes.Buffer
	pool := &Pool{Command: `while read a b; do echo "got $a $b" >&2; printf ' %s\r\n' "$b"; done; echo bye >&2`, Stderr: &messages}
	for _, want := range []float64{1.0 / 3, -1e-300} {
		value, err := pool.Evaluate(t.Context(), 0, []float64{2, want})
		require.NoError(t, err)
		assert.Equal(t, want, value)
	}
	require.NoError(t, pool.Close(t.Context()))
	assert.Equal(t, "got 2 0.3333333333333333\ngot 2 -1e-300\nbye\n", messages.String())
}

func TestEachWorkerKeepsItsOwnProgram(t *testing.T) {
	pool := &Pool{Command: `n=0; while read x; do n=$((n+1)); echo $n; done`}
	defer pool.Close(t.Context())
	var counts []float64
	for _, worker := range []int{0, 1, 0, 2, 0, 1} {
		count, err := pool.Evaluate(t.Context(), worker, []float64{0})
		require.NoError(t, err)
		counts = append(counts, count)
	}
	assert.Equal(t, []float64{1, 1, 2, 1, 3, 2}, counts)
}

func TestSpellingsOfValuesThatAreNotFinite(t *testing.T) {
	for _, text := range []string{"nan", "NaN", "-nan", "-nan(ind)", "inf", "-Infinity", "1e999", "1.#QNAN0", "-1.#INF"} {
		value, err := ParseValue(text)
		require.NoError(t, err, text)
		assert.True(t, math.IsNaN(value) || math.IsInf(value, 0), text)
	}
}

// watched returns a pool, and a function that closes it and returns once no process holds its standard error.
func watched(t *testing.T, command string, timeout time.Duration) (*Pool, func(context.Context) error) {
	r, w, err := os.Pipe()
	require.NoError(t, err)
	pool := &Pool{Command: command, Timeout: timeout, Stderr: w}
	return pool, func(ctx context.Context) error {
		closeErr := pool.Close(ctx)
		require.NoError(t, w.Close())
		require.NoError(t, r.SetReadDeadline(time.Now().Add(time.Minute)))
		_, err := io.ReadAll(r)
		require.NoError(t, err, "a process is left")
		require.NoError(t, r.Close())
		return closeErr
	}
}

func TestMisbehaviourIsNamedAndNothingIsLeftRunning(t *testing.T) {
	for name, c := range map[string]struct {
		command, message string
		timeout          time.Duration
		dim              int
	}{
		"missing":              {command: "./no-such-program", message: "ended (exit status 127) after 0 answers"},
		"dies":                 {command: "read x; echo 1; read x; exit 3", message: "ended (exit status 3) after 1 answers"},
		"is killed":            {command: "kill -9 $$", message: "signal: killed"},
		"dies, leaves a child": {command: "sleep 200 & exit 4", message: "exit status 4"},
		"closes its output":    {command: "exec >&-; sleep 200", message: "closed its output"},
		"hangs":                {command: "sleep 200 & sleep 200", timeout: 50 * time.Millisecond, message: "timeout of 50ms: does it flush"},
		"does not read":        {command: "sleep 200", timeout: 50 * time.Millisecond, dim: 1 << 20, message: "timeout"},
		"chatters":             {command: "echo loading; sleep 200", message: `printed "loading", not a number`},
		"two numbers":          {command: "echo 1 2; sleep 200", message: `"1 2", not a number`},
		"a blank line":         {command: "echo; sleep 200", message: `"", not a number`},
		"two lines":            {command: `while read x; do printf '1\n2\n'; done`, message: "unasked"},
		"half an answer":       {command: "read x; echo 1; read x; printf 10; exit 3", message: `after 1 answers and the unfinished line "10"`},
		"half, and status 0":   {command: "read x; echo 1; read x; echo 1; read x; printf 10", message: "unfinished line"},
		"half of the first":    {command: "read x; printf 10; exit 3", message: "after 0 answers and the unfinished line"},
		"no end of line":       {command: `head -c 100000 /dev/zero; sleep 200`, message: "a line of over"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			pool, finish := watched(t, c.command, c.timeout)
			var err error
			for range 10_000 {
				if _, err = pool.Evaluate(t.Context(), 0, make([]float64, 1+c.dim)); err != nil {
					break
				}
			}
			assert.ErrorContains(t, err, c.message)
			require.NoError(t, finish(t.Context()))
		})
	}
}

func TestCancelEndsTheWait(t *testing.T) {
	t.Parallel()
	pool, finish := watched(t, "sleep 200", 0)
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
	defer cancel()
	_, err := pool.Evaluate(ctx, 0, []float64{0})
	require.ErrorIs(t, err, context.DeadlineExceeded)
	require.NoError(t, finish(ctx))
}

func TestFortransSpellings(t *testing.T) {
	for text, want := range map[string]float64{" 1.5D+02": 150, "-.25d-1": -0.025, "1Q0": 1, "0.1-100": 1e-101} {
		value, err := ParseValue(text)
		require.NoError(t, err)
		assert.Equal(t, want, value)
	}
	for text, message := range map[string]string{"1,5": "decimal point", "*****": "too wide", "1D": "not a number", "1.5-2": "not a number"} {
		_, err := ParseValue(text)
		assert.ErrorContains(t, err, message)
	}
}

func TestOneShotPrograms(t *testing.T) {
	for command, declared := range map[string]bool{
		"sort": true, "sleep 200 >&2 & read x; echo; echo $x": true, "read x; echo $x": false,
		"read x; printf $x": false, "tr -d '\\n'": true,
	} {
		pool, finish := watched(t, command, 0)
		pool.OneShot = declared
		for want := range 4 {
			value, err := pool.Evaluate(t.Context(), 0, []float64{float64(want)})
			require.NoError(t, err, command)
			assert.EqualValues(t, want, value)
		}
		require.NoError(t, finish(t.Context()))
	}
	for command, message := range map[string]string{
		"echo 1; exit 3": "exit status 3", "true": "without printing a number", "echo loading; echo 1": `"loading" and then "1"`,
		"echo 1; sleep 200": "timeout", "cat /dev/zero": "a line of over",
	} {
		pool, finish := watched(t, command, 0)
		if pool.OneShot = true; message == "timeout" {
			pool.Timeout = 50 * time.Millisecond
		}
		_, err := pool.Evaluate(t.Context(), 0, []float64{0})
		assert.ErrorContains(t, err, message)
		require.NoError(t, finish(t.Context()))
	}
}

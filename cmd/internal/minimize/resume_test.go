//go:build unix

package minimize

import (
	"bufio"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/internal/runfolder"
	"github.com/zo-sah/zosah/internal/testenv"
	"github.com/zo-sah/zosah/zo"
)

// TestSimulator is no test, but the program that the others minimise. It logs each point that it answers. Its noise
// follows from the length of that log. At the length in the file "hang" it waits for the end of its input instead.
func TestSimulator(t *testing.T) {
	dir := os.Getenv("SIMULATOR_DIR")
	if dir == "" {
		t.Skip("only runs as another test's program")
	}
	log, err := os.OpenFile(filepath.Join(dir, "log"), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	require.NoError(t, err)
	noise, _ := strconv.ParseFloat(os.Getenv("SIMULATOR_NOISE"), 64)
	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
		count := len(answered(dir))
		if limit, _ := os.ReadFile(filepath.Join(dir, "hang")); string(limit) == strconv.Itoa(count) {
			require.NoError(t, os.Rename(filepath.Join(dir, "hang"), filepath.Join(dir, "hanging")))
			continue
		}
		var a, b, c float64
		_, err := fmt.Sscan(lines.Text(), &a, &b, &c)
		require.NoError(t, err)
		fmt.Fprintln(log, lines.Text())
		fmt.Println(1 + (a-1)*(a-1) + 10*(b-a*a)*(b-a*a) + c*c + noise*rand.New(rand.NewPCG(1, uint64(count))).NormFloat64())
	}
	_ = syscall.Close(1) // the testing package's verdict is no answer
}

func simulator(dir string, noise float64) string {
	return fmt.Sprintf("SIMULATOR_DIR='%s' SIMULATOR_NOISE=%v '%s' -test.run=^TestSimulator$", dir, noise, os.Args[0])
}

func answered(dir string) []string {
	text, _ := os.ReadFile(filepath.Join(dir, "log"))
	return strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' })
}

func TestAKilledRunNeitherLosesNorRepeatsAQuery(t *testing.T) {
	binary := testenv.Build(t, "./cmd/minimize")
	whole, dir, out := t.TempDir(), t.TempDir(), t.TempDir()
	start := writeFile(t, "x0", "-1 2 3")
	args := []string{"--x0=@" + start, "--bounds=-1:4", "--queries=120", "--seed=5"}
	want := succeed(t, append(args, "--exec", simulator(whole, 1e-3))...)
	require.Positive(t, want.Noise)

	for _, count := range []int{0, 3, 50, 118} { // at the start, in a batch, between trials, and in the final mean
		require.NoError(t, os.WriteFile(filepath.Join(dir, "hang"), []byte(strconv.Itoa(count)), 0o600))
		cmd := exec.Command(binary, append(args, "--exec", simulator(dir, 1e-3), "--out", out, "--resume")...)
		require.NoError(t, cmd.Start())
		assert.Eventually(t, func() bool { return os.Remove(filepath.Join(dir, "hanging")) == nil }, time.Minute, 2*time.Millisecond)
		require.NoError(t, cmd.Process.Kill())
		require.Error(t, cmd.Wait())
		require.NoError(t, os.WriteFile(start, []byte("0 0 0"), 0o600), "the run keeps its own start")
	}
	journal, err := os.OpenFile(filepath.Join(out, journalFile), os.O_WRONLY|os.O_APPEND, 0)
	require.NoError(t, err)
	_, err = journal.WriteString("0.5 1 1") // a line that was cut off
	require.NoError(t, err)
	require.NoError(t, journal.Close())

	for range 2 { // the second time it has finished
		assert.Equal(t, want, succeed(t, "--out", out, "--resume"))
		assert.Equal(t, answered(whole), answered(dir))
	}
	run, err := runfolder.Read(out)
	require.NoError(t, err)
	for step, row := range run.Rows {
		require.Equal(t, step, row.Step)
	}
	assert.Equal(t, want.Value, run.Rows[len(run.Rows)-1].Loss)

	longer := succeed(t, "--out", out, "--resume", "--queries=200")
	assert.Greater(t, longer.Queries, want.Queries)
	assert.Equal(t, answered(whole), answered(dir)[:want.Queries])
}

func TestAGreaterBudgetContinuesOnAnyWorkers(t *testing.T) {
	for _, method := range []zo.Method{zo.MethodSAH, zo.MethodRSPG} {
		dir, out := t.TempDir(), t.TempDir()
		args := []string{"--x0=-1,2,3", "--method", string(method)}
		want := succeed(t, append(args, "--exec", simulator(t.TempDir(), 0), "--queries=70")...)
		succeed(t, append(args, "--exec", simulator(dir, 0)+" 2>&1", "--queries=30", "--out", out)...)
		assert.Equal(t, want, succeed(t, "--resume", "--out", out, "--queries=70", "--workers=3"))
		assert.Len(t, answered(dir), int(want.Queries))
	}
}

func TestWhatCannotBeResumedIsLeftAsItIs(t *testing.T) {
	dir, out := t.TempDir(), t.TempDir()
	succeed(t, "--x0=-1,2,3", "--exec", simulator(dir, 0), "--queries=30", "--out", out)
	path := filepath.Join(out, journalFile)
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	best, err := os.ReadFile(filepath.Join(out, bestFile))
	require.NoError(t, err)
	for _, c := range []struct{ flag, journal, message string }{
		{"--seed=2", string(text), `has --seed "1", which cannot change`},
		{"--bounds=-9:9", string(text), "--bounds"},
		{"--json", strings.Replace(string(text), " 2 3\n", " 2 4\n", 1), "no longer asks for the points"},
		{"--json", string(text) + "oops\n", "line 32 is damaged"},
		{"--json", "# zosah queries 2\n", "this release reads"},
	} {
		require.NoError(t, os.WriteFile(path, []byte(c.journal), 0o600))
		status, _, stderr := minimize(t, "--resume", "--out", out, "--queries=50", c.flag)
		assert.NotZero(t, status)
		assert.Contains(t, stderr, c.message)
		assert.Len(t, answered(dir), 30)
		now, err := os.ReadFile(filepath.Join(out, bestFile))
		require.NoError(t, err)
		assert.Equal(t, best, now)
		require.NoError(t, os.RemoveAll(filepath.Join(out, runfolder.SummaryFile)))
	}
}

func TestProgramsAsUsersWriteThem(t *testing.T) {
	if _, err := exec.LookPath("awk"); err != nil {
		t.Skip("awk is not installed")
	}
	fortran := `awk '{ s = sprintf("%.15E", ($1-1)^2 + $2^2); sub("E", "D", s); print s }'`
	assert.InDeltaSlice(t, []float64{1, 0}, succeed(t, "--exec", fortran, "--one-shot", "--dim=2", "--queries=30").X, 1e-6)
	units := `head -n 1 | awk '{ print 1 + ($1/2e5 - 1)^2 + ($2/3e-6 - 1)^2 }'` // it prints six digits, and exits
	result := succeed(t, "--exec", units, "--x0=1e5,1e-6", "--queries=40")
	assert.InEpsilonSlice(t, []float64{2e5, 3e-6}, result.X, 1e-2)
	assert.InEpsilon(t, 3e-6, result.Noise, 0.1)
}

//go:build unix

package minimize

import (
	"bufio"
	"fmt"
	"math"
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
	}
	require.NoError(t, os.WriteFile(start, []byte("0 0 0"), 0o600), "the run keeps its own start")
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
		{"--json", string(text) + "1 2 3\n", "line 32 is damaged"},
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

func readLines(t *testing.T, path ...string) []string {
	text, err := os.ReadFile(filepath.Join(path...))
	require.NoError(t, err)
	return strings.Split(strings.TrimSpace(string(text)), "\n")
}

// Release 80408f4 took this start's 1e-16 for a scale, so no later one asks for the same points.
func TestAJournalOfAnotherSearchGoesOnFromItsBestPoint(t *testing.T) {
	dir, out := t.TempDir(), t.TempDir()
	require.NoError(t, os.CopyFS(out, os.DirFS("testdata/80408f4-tiny-start")))
	old, rows := readLines(t, out, journalFile), readLines(t, out, runfolder.MetricsFile)
	resume := []string{"--resume", "--out", out, "--exec", simulator(dir, 0)}

	status, stdout, stderr := minimize(t, append(resume, "--queries=60", "--json")...)
	require.Zero(t, status, stderr)
	assert.Contains(t, stderr, fmt.Sprintf("best of the %d answers", len(old)-1))
	assert.EqualValues(t, len(old)-1+len(answered(dir)), decode(t, stdout).Queries)
	assert.LessOrEqual(t, decode(t, stdout).Queries, int64(60))

	status, stdout, stderr = minimize(t, append(resume, "--queries=400", "--json")...)
	require.Zero(t, status, stderr)
	assert.NotContains(t, stderr, "no longer asks", "the new search is replayed")
	result := decode(t, stdout)
	assert.InDelta(t, 1, result.Value, 1e-9)
	assert.EqualValues(t, len(old)-1+len(answered(dir)), result.Queries)
	assert.Equal(t, old, readLines(t, out, journalFile)[:len(old)])
	assert.Equal(t, rows[:len(rows)-1], readLines(t, out, runfolder.MetricsFile)[:len(rows)-1])
	run, err := runfolder.Read(out)
	require.NoError(t, err)
	for step, row := range run.Rows[1:] {
		require.Equal(t, step+1, row.Step)
		require.LessOrEqual(t, row.Loss, run.Rows[step].Loss)
		require.GreaterOrEqual(t, row.Queries, run.Rows[step].Queries)
	}
}

func TestAFailedExtensionCanBeMended(t *testing.T) {
	dir, out := t.TempDir(), filepath.Join(t.TempDir(), "my run")
	succeed(t, "--x0=-1,2,3", "--exec", simulator(dir, 0), "--queries=22", "--out", out)
	summary := readLines(t, out, runfolder.SummaryFile)
	for _, stale := range []bool{false, true} { // release 80408f4 left the old summary
		status, _, stderr := minimize(t, "--resume", "--out", out, "--queries=150", "--exec=exit 3")
		require.Equal(t, 1, status)
		require.Contains(t, stderr, "To go on: zosah minimize --resume --out '"+out+"'\n")
		if stale {
			require.NoError(t, os.WriteFile(filepath.Join(out, runfolder.SummaryFile), []byte(strings.Join(summary, "")), 0o600))
		}
		assert.InDelta(t, 1, succeed(t, "--resume", "--out", out, "--exec", simulator(dir, 0)).Value, 1e-6)
		require.NoError(t, os.Remove(filepath.Join(out, runfolder.SummaryFile)))
		require.NoError(t, os.WriteFile(filepath.Join(out, journalFile), []byte(strings.Join(readLines(t, out, journalFile)[:23], "\n")+"\n"), 0o600))
	}
	assert.InDelta(t, 1, succeed(t, "--resume", "--out", out).Value, 1e-6, "the hint runs the last program")
}

func TestAnEditedFileIsNamed(t *testing.T) {
	for flag, texts := range map[string][3]string{
		"--bounds": {"-2:2\n-2:2", "-2.0 2.0 # as before\n-2 2", "-2:2\n-2:0.5"}, "--x0": {"1 1", "1.0,\n1", "1 0.5"}, "--scale": {"1 1", "1;1", "1 0.5"},
	} {
		path := writeFile(t, "list", texts[0])
		args := []string{"--function=rosenbrock", "--queries=20", flag, "@" + path, "--resume", "--out", t.TempDir()}
		want := succeed(t, args...)
		require.NoError(t, os.WriteFile(path, []byte(texts[1]), 0o600))
		assert.Equal(t, want, succeed(t, args...))

		require.NoError(t, os.WriteFile(path, []byte(texts[2]), 0o600))
		status, _, stderr := minimize(t, args...)
		assert.Equal(t, 2, status)
		assert.Regexp(t, flag+` @.* has changed .* entry 2 is ".*0.5"`, stderr)
		status, _, stderr = minimize(t, args[4:]...)
		assert.Equal(t, flag == "--bounds", status == 2)
		assert.Contains(t, stderr, "has changed")

		require.NoError(t, os.Remove(path))
		assert.Equal(t, want, succeed(t, args...))
	}
}

func TestAnswersThatWereNotAskedForAreNotBelieved(t *testing.T) {
	for program, c := range map[string]struct {
		message string
		kept    int
	}{
		"echo -42; while read x; do sleep 0.1; echo 5; done": {"answers may belong to other points", 0},
		"read x; echo 150; read x; printf -- -1; exit 3":     {`unfinished line "-1"`, 1},
	} {
		out := t.TempDir()
		status, stdout, stderr := minimize(t, "--exec", program, "--x0=-1,2,3", "--queries=30", "--out", out)
		assert.Equal(t, 1, status)
		assert.Contains(t, stderr, c.message)
		assert.NotContains(t, stdout, "value    -")
		assert.Len(t, readLines(t, out, journalFile), 1+c.kept)
		if c.kept == 0 {
			assert.Equal(t, "-42 -1 2 3", readLines(t, out, doubtfulFile)[0])
		}
		assert.Greater(t, succeed(t, "--resume", "--out", out, "--exec", simulator(t.TempDir(), 0)).Value, 1.0)
		run, err := runfolder.Read(out)
		require.NoError(t, err)
		assert.Positive(t, run.Rows[0].Loss)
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

func TestAResumedRunFindsItsProgramAndItsDataInTheFolderWhereItBegan(t *testing.T) {
	home, elsewhere, runs := filepath.Join(t.TempDir(), "home"), t.TempDir(), t.TempDir()
	require.NoError(t, os.Mkdir(home, 0o755))
	for dir, value := range map[string]string{home: "5", elsewhere: "1"} {
		require.NoError(t, os.WriteFile(filepath.Join(dir, "f"), []byte("#!/bin/sh\nwhile read -r x; do echo "+value+"; done\n"), 0o755))
	}
	require.NoError(t, os.WriteFile(filepath.Join(home, "data"), []byte("1 1:1\n1 1:1\n-1 1:1\n"), 0o644))
	exec, libsvm := filepath.Join(runs, "exec"), filepath.Join(runs, "libsvm")
	t.Chdir(home)
	succeed(t, "--exec", "./f", "--dim", "2", "--queries", "3", "--out", exec)
	succeed(t, "--libsvm", "data", "--queries", "3", "--out", libsvm)

	t.Chdir(elsewhere)
	assert.InDelta(t, math.Ln2, succeed(t, "--resume", "--out", libsvm, "--queries", "200").X[0], 1e-5)
	status, stdout, stderr := minimize(t, "--resume", "--out", exec, "--queries", "12", "--json")
	require.Zero(t, status, stderr)
	assert.Contains(t, stderr, "The program is: ./f\nIt runs in "+home)
	assert.Equal(t, 5.0, decode(t, stdout).Value)

	require.NoError(t, os.RemoveAll(home))
	_, _, stderr = minimize(t, "--resume", "--out", exec, "--queries", "40")
	assert.Contains(t, stderr, "which is gone: give --exec")
	assert.Equal(t, 1.0, succeed(t, "--resume", "--out", exec, "--queries", "40", "--exec", "./f").Value)
}

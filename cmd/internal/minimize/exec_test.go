//go:build unix

package minimize

import (
	"bufio"
	"bytes"
	"io"
	"math"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"runtime"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/cmd/internal/numbers"
	"github.com/zo-sah/zosah/internal/runfolder"
	"github.com/zo-sah/zosah/internal/testenv"
	"github.com/zo-sah/zosah/zo"
)

// falling answers 9, 8, 7 and 6, whatever the points.
const falling = "for n in 9 8 7 6; do read x; echo $n; done; "

func TestTheExampleProgram(t *testing.T) {
	if _, err := exec.LookPath("python3"); err != nil {
		t.Skip("python3 is not installed")
	}
	command := "python3 '" + filepath.Join(testenv.Root(t), "examples", "fit_decay.py") + "' 2>&1"
	alone := succeed(t, "--exec", command, "--x0", "1,1,0")
	assert.InDeltaSlice(t, []float64{2.5, 0.7, 0.3}, alone.X, 1e-6)

	out, err := exec.Command(testenv.Build(t, "./cmd/minimize"), "--exec", command, "--x0=1,1,0", "--workers=3", "--json").Output()
	require.NoError(t, err)
	assert.Equal(t, alone, decode(t, string(out)))
}

func assertBestIsKept(t *testing.T, dir, stdout string, status zo.Status) {
	t.Helper()
	result := decode(t, stdout)
	assert.Equal(t, outcome{Value: 6, X: result.X, Queries: 4, Status: status, Noise: 1 / math.Sqrt(12), Error: result.Error}, result)
	assert.NotEmpty(t, result.Error)
	kept, err := numbers.Parse("--x0", "@"+filepath.Join(dir, bestFile))
	require.NoError(t, err)
	assert.Equal(t, result.X, kept)
	folder, err := runfolder.Read(dir)
	require.NoError(t, err)
	assert.False(t, folder.Finished())
}

func TestAFailingProgramLeavesTheBestPoint(t *testing.T) {
	for ending, message := range map[string]string{
		"exit 3": "exit status 3", "read x; echo oops": `"oops", not a number`, "sleep 200": "timeout of 3s, after 4 answers",
	} {
		t.Run(message, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			status, stdout, stderr := minimize(t, "--exec", falling+ending, "--dim=2", "--timeout=3s", "--json", "--out", dir)
			assert.Equal(t, 1, status)
			assert.Contains(t, stderr, message)
			assertBestIsKept(t, dir, stdout, zo.Failed)
		})
	}
}

func TestTooManyCoordinatesForTheMemoryAreRefused(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("only Linux tells the limit on address space")
	}
	binary := testenv.Build(t, "./cmd/minimize")
	for _, flags := range []string{"--dim=1000000", "--dim=5000000 --queries=30 --workers=8", "--x0=@/dev/zero"} {
		out, err := exec.Command("/bin/sh", "-c", `ulimit -v 2000000; "$0" --exec=cat `+flags, binary).CombinedOutput()
		assert.EqualError(t, err, "exit status 1")
		assert.Regexp(t, `^minimize: .* of memory.*\n$`, string(out))
	}
}

func TestNaNAtTheStartIsAnError(t *testing.T) {
	status, stdout, stderr := minimize(t, "--exec", "read x; echo nan", "--dim=2", "--json")
	assert.Equal(t, 1, status)
	assert.Empty(t, stdout)
	assert.Equal(t, "minimize: the objective is not finite at the start: it is NaN\n", stderr)
}

func TestASignalLeavesTheBestPointAndNoProcess(t *testing.T) {
	binary := testenv.Build(t, "./cmd/minimize")
	// Under nohup, a child inherits that hangups are ignored, unless we catch them.
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	defer signal.Stop(hangups)
	for _, sent := range []os.Signal{os.Interrupt, syscall.SIGTERM, syscall.SIGHUP} {
		dir := t.TempDir()
		cmd := exec.Command(binary, "--exec", falling+"read x; sleep 9999 & echo waiting >&2; wait", "--dim=2", "--json", "--out", dir)
		var stdout bytes.Buffer
		cmd.Stdout = &stdout
		pipe, err := cmd.StderrPipe()
		require.NoError(t, err)
		require.NoError(t, cmd.Start())
		stderr := bufio.NewReader(pipe)
		for line := ""; line != "waiting\n"; {
			line, err = stderr.ReadString('\n')
			require.NoError(t, err)
		}
		require.NoError(t, cmd.Process.Signal(sent))
		rest, err := io.ReadAll(stderr) // ends once every process that shares the pipe has ended
		require.NoError(t, err)
		require.EqualError(t, cmd.Wait(), "exit status 1")
		assert.Contains(t, string(rest), "minimize: interrupted\n")
		assertBestIsKept(t, dir, stdout.String(), zo.Canceled)
	}
}

package runfolder

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var someRows = []Row{
	{Step: 1, Epoch: 0.5, Queries: 10, Seconds: 0.25, LR: 0.1, Loss: 2.302585092994046},
	{Step: 2, Epoch: 1, Queries: 20, Seconds: 0.5, LR: 1e-7, Loss: 1.5, Accuracies: Accuracies{Train: new(50.0), Test: new(0.0)}},
}

func started(t *testing.T) *Folder {
	f, err := Create(filepath.Join(t.TempDir(), "a", "b"), Config{Command: "train", Name: "x", Seed: 7})
	require.NoError(t, err)
	t.Cleanup(func() { _ = f.Close() })
	for _, row := range someRows {
		require.NoError(t, f.Append(row))
	}
	return f
}

func TestWrittenRunsReadBack(t *testing.T) {
	f := started(t)
	run, err := Read(f.Dir)
	require.NoError(t, err)
	assert.Equal(t, &Run{Dir: f.Dir, Config: Config{Version: Version, Command: "train", Name: "x", Seed: 7}, Rows: someRows}, run)
	assert.False(t, run.Finished())

	summary := Summary{Steps: 2, Queries: 20, FinalLoss: 1.5, Accuracies: someRows[1].Accuracies}
	require.NoError(t, f.Finish(summary))
	run, err = Read(f.Dir)
	require.NoError(t, err)
	assert.Equal(t, &summary, run.Summary)
}

func TestRunsWithoutHeadsHaveNoColumnsForThem(t *testing.T) {
	f := started(t)
	assert.JSONEq(t, `{"format_version": 4, "command": "train", "name": "x", "problem": "", "method": "", "seed": 7}`,
		readText(t, f.Path(ConfigFile)))
	assert.Equal(t, "step,epoch,queries,seconds,lr,loss,train_accuracy,validation_accuracy,test_accuracy\n"+
		"1,0.5,10,0.250000,0.1,2.302585092994046,,,\n2,1,20,0.500000,1e-07,1.5,50,,0\n", readText(t, f.Path(MetricsFile)))
}

func TestHeadsHaveAColumnEach(t *testing.T) {
	f, err := Create(t.TempDir(), Config{Heads: 2})
	require.NoError(t, err)
	defer f.Close()
	rows := []Row{{Step: 1}, {Step: 2, Accuracies: Accuracies{Test: new(70.5), Heads: []float64{60, 70.5}}}}
	for _, row := range append(rows, Row{Step: 3}) {
		require.NoError(t, f.Append(row))
	}
	_, err = f.Rewind(2)
	require.NoError(t, err)
	require.ErrorContains(t, f.Append(Row{Accuracies: Accuracies{Heads: []float64{1}}}), "of 1 heads, but the run has 2")
	require.NoError(t, f.Finish(Summary{Accuracies: rows[1].Accuracies}))
	assert.Contains(t, readText(t, f.Path(MetricsFile)), "test_accuracy,head_1_accuracy,head_2_accuracy\n1,0,0,0.000000,0,0,,,,,\n")
	run, err := Read(f.Dir)
	require.NoError(t, err)
	assert.Equal(t, rows, run.Rows)
	assert.Equal(t, rows[1].Heads, run.Summary.Heads)
}

func TestAFolderHasOneRunAndOneWriter(t *testing.T) {
	f := started(t)
	_, err := Open(f.Dir)
	require.ErrorContains(t, err, "in use by another run")
	require.NoError(t, f.Close())
	_, err = Create(f.Dir, Config{})
	require.ErrorIs(t, err, ErrTaken)
	again, err := Open(f.Dir)
	require.NoError(t, err)
	assert.Equal(t, "x", again.Config.Name)
	require.NoError(t, again.Close())
	_, err = Open(t.TempDir())
	assert.ErrorIs(t, err, ErrNoRun)
}

func TestRewindDropsLaterAndCutRows(t *testing.T) {
	f := started(t)
	_, err := f.metrics.WriteString("3,1.5,3")
	require.NoError(t, err)
	run, err := Read(f.Dir)
	require.NoError(t, err)
	assert.Equal(t, someRows, run.Rows)
	for _, step := range []int{5, 1} {
		rows, err := f.Rewind(step)
		require.NoError(t, err)
		assert.Equal(t, min(step, 2), rows)
	}
	require.NoError(t, f.Append(someRows[1]))
	run, err = Read(f.Dir)
	require.NoError(t, err)
	assert.Equal(t, someRows, run.Rows)
}

func TestDamageIsNamed(t *testing.T) {
	for _, test := range []struct{ file, text, want string }{
		{ConfigFile, "{", "config.json is damaged"},
		{ConfigFile, "{}", "no format_version"},
		{ConfigFile, `{"format_version": 5}`, "format version 5"},
		{ConfigFile, `{"format_version": 2, "heads": -1}`, "it has -1 heads"},
		{SummaryFile, "<html>", "summary.json is damaged"},
		{MetricsFile, "a,b\n", `no column "step"`},
		{MetricsFile, "step,queries,seconds,loss\n1,2,3,x\n", `line 2: the loss "x" is not a number`},
		{MetricsFile, "step,queries,seconds,loss\n1,2,3\n", "wrong number of fields"},
		{MetricsFile, "step,queries,seconds,loss\n1,2,3,0,5\n", "line 2: wrong number of fields"},
		{MetricsFile, "step;queries;seconds;loss\n1;2.000;3;4\n", `the queries "2.000" is not a whole number`},
		{MetricsFile, "step;queries;seconds;loss\n1;2;1.234;0,5\n", `the loss "0,5" is ambiguous`},
		{MetricsFile, "step,queries,seconds,loss,head_1_accuracy,head_2_accuracy\n1,2,3,4,,5\n", "only 1 of the 2 heads"},
	} {
		f := started(t)
		require.NoError(t, os.WriteFile(f.Path(test.file), []byte(test.text), 0o644))
		_, err := Read(f.Dir)
		assert.ErrorContains(t, err, test.want)
	}
}

func FuzzParseMetrics(f *testing.F) {
	f.Add(someRows[1].appendTo(metricsHeader(2), 2))
	f.Add([]byte("\ufeffloss,step,queries,seconds,other\r\nNaN,1,2,3,\"a\"\r\n4,5"))
	f.Fuzz(func(t *testing.T, text []byte) {
		rows, err := parseMetrics(text, false)
		if err != nil {
			return
		}
		written := metricsHeader(0)
		for _, row := range rows {
			written = row.appendTo(written, 0)
		}
		again, err := parseMetrics(written, false)
		require.NoError(t, err)
		assert.Len(t, again, len(rows))
	})
}

func TestAStrayFileIsNamedAndIsNotTakenForARun(t *testing.T) {
	for _, name := range []string{ConfigFile, MetricsFile, ModelFile, PreviousCheckpointFile} {
		dir := t.TempDir()
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte("{}"), 0o644))
		_, err := Create(dir, Config{Command: "train"})
		require.ErrorContains(t, err, name+" would be overwritten")
		assert.NotErrorIs(t, err, ErrTaken)
	}
}

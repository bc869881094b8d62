package report

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/internal/runfolder"
)

// A fake is a run folder to be written: step i has made 100 i queries in i seconds.
type fake struct {
	command, name, problem, method, settings string
	seed                                     uint64
	losses                                   []float64
	accuracy                                 float64   // on the test set, if not zero; one more on the training set
	heads                                    []float64 // at the last step; earlier steps measure zeros
	unfinished                               bool
}

func writeRuns(t testing.TB, fakes ...fake) (root string) {
	t.Helper()
	root = t.TempDir()
	for i, f := range fakes {
		f.write(t, filepath.Join(root, fmt.Sprint("run-", i)))
	}
	return root
}

func (f fake) write(t testing.TB, dir string) {
	t.Helper()
	config := runfolder.Config{
		Command: f.command, Name: f.name, Problem: f.problem, Method: f.method, Seed: f.seed, Settings: json.RawMessage(f.settings),
	}
	config.Heads = len(f.heads)
	if f.command == "" {
		config.Command = "train"
	}
	if f.problem == "" {
		config.Problem = "resnet8 on cifar10"
	}
	folder, err := runfolder.Create(dir, config)
	require.NoError(t, err)
	defer folder.Close()
	var summary runfolder.Summary
	for i, loss := range f.losses {
		row := runfolder.Row{Step: i + 1, Queries: int64(100 * (i + 1)), Seconds: float64(i + 1), Loss: loss}
		if row.Heads = make([]float64, len(f.heads)); i == len(f.losses)-1 {
			row.Heads = f.heads
		}
		require.NoError(t, folder.Append(row))
		summary = runfolder.Summary{Steps: row.Step, Queries: row.Queries, Seconds: row.Seconds, FinalLoss: loss}
	}
	if f.accuracy != 0 {
		summary.Test, summary.Train = &f.accuracy, new(f.accuracy+1)
	}
	if !f.unfinished {
		require.NoError(t, folder.Finish(summary))
	}
}

// decay returns losses that fall from 2.3 toward 1, with noise.
func decay(steps int, rate, noise float64, seed uint64) []float64 {
	random := rand.New(rand.NewPCG(seed, 0))
	losses := make([]float64, steps)
	for i := range losses {
		losses[i] = 1 + 1.3*math.Exp(-rate*float64(i)/float64(steps)) + noise*random.NormFloat64()
	}
	return losses
}

// composed returns the report on some runs, without drawing it.
func composed(t *testing.T, baselines []string, fakes ...fake) document {
	t.Helper()
	runs, err := readRuns(t.Context(), []string{writeRuns(t, fakes...)}, "")
	require.NoError(t, err)
	problems := groupRuns(runs)
	require.NoError(t, chooseBaselines(problems, baselines))
	return compose(problems, "")
}

// lines returns a table's rows with "|" between the cells, and "*" after the best.
func (t table) lines() []string {
	var lines []string
	for _, row := range t.Rows {
		var texts []string
		for _, c := range row {
			if c.Best {
				c.Text += "*"
			}
			texts = append(texts, c.Text)
		}
		lines = append(lines, strings.Join(texts, "|"))
	}
	return lines
}

func readFile(t *testing.T, path ...string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(path...))
	require.NoError(t, err)
	return string(text)
}

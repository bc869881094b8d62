package report

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/internal/runfolder"
)

func TestCommandLine(t *testing.T) {
	dir, out := t.TempDir(), t.TempDir()
	folder, err := runfolder.Create(dir, runfolder.Config{Command: "minimize", Name: "a, b", Problem: "bowl"})
	require.NoError(t, err)
	require.NoError(t, folder.Append(runfolder.Row{Queries: 1, Loss: 3}))
	require.NoError(t, folder.Finish(runfolder.Summary{Queries: 7, FinalLoss: 2}))
	require.NoError(t, folder.Close())

	for _, c := range []struct {
		args           []string
		status         int
		stdout, stderr string
	}{
		{[]string{dir, "--out", out, "--baseline", "a, b"}, 0, "7 (100%)", filepath.Join(out, "report.html")},
		{[]string{"--help"}, 0, "--baseline NAME", ""},
		{[]string{"--out", out}, 2, "", "name at least one run folder"},
		{[]string{dir}, 2, "", "--out must name"},
		{[]string{out, "--out", out}, 1, "", "holds no run"},
		{[]string{dir, "--out", filepath.Join(dir, runfolder.ConfigFile)}, 1, "", runfolder.ConfigFile},
	} {
		var stdout, stderr strings.Builder
		assert.Equal(t, c.status, Command.Run(t.Context(), c.args, &stdout, &stderr), c.args)
		assert.Contains(t, stdout.String(), c.stdout)
		assert.Contains(t, stderr.String(), c.stderr)
	}
	assert.FileExists(t, filepath.Join(out, "report.html"))
}

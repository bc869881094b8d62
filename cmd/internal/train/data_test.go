package train

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/cmd/internal/evaluate"
)

func TestARunRemembersHowItsImagesWereRead(t *testing.T) {
	t.Chdir(t.TempDir())
	require.NoError(t, os.Mkdir("pets", 0o777))
	table := "id,kind,age\nmissing,cat,1\n"
	for i := range 10 {
		table += fmt.Sprintf("%d,%s,1\n", i, []string{"cat", "hound"}[i%2])
		require.NoError(t, os.WriteFile(fmt.Sprintf("pets/%d.pgm", i), fmt.Appendf(nil, "P2 1 1 99 %d", i), 0o666))
	}
	require.NoError(t, os.WriteFile("pets/labels.csv", []byte(table), 0o666))
	const reading = " --label-column kind --class-map hound=dog --skip-unreadable"
	status, _, stderr := train(t, strings.Fields("--data pets --out run --steps 1 --batch-size 2 --work 5e7"+reading)...)
	require.Zero(t, status, stderr)

	require.NoError(t, os.Rename("pets", "moved"))
	status, _, stderr = train(t, strings.Fields("--resume --out run --data moved")...)
	assert.Zero(t, status, stderr)
	_, _, stderr = train(t, strings.Fields("--resume --out run --label-column age")...)
	assert.Contains(t, stderr, "with --label-column kind, not age")

	// The run's own images are divided again, wherever they are. Others are scored whole.
	require.NoError(t, os.CopyFS("other", os.DirFS("moved")))
	for i := range 10 {
		require.NoError(t, os.WriteFile(fmt.Sprintf("other/%d.pgm", i), []byte("P2 1 1 1 1"), 0o666))
	}
	for data, want := range map[string]string{"moved": " of 2)", "other": " of 10)"} {
		var out strings.Builder
		evaluate.Command.Run(t.Context(), strings.Fields("--weights run --data "+data+reading), &out, &out)
		assert.Contains(t, out.String(), want)
	}
}

func TestARunSaysWhatItTookAndWhyOtherDataCannotResumeIt(t *testing.T) {
	t.Chdir(t.TempDir())
	write := func(split string) {
		for i := range 6 {
			dir := fmt.Sprintf("pets/%s/%d", split, i%2)
			require.NoError(t, os.MkdirAll(dir, 0o777))
			require.NoError(t, os.WriteFile(fmt.Sprintf("%s/%d.pgm", dir, i), fmt.Appendf(nil, "P2 1 1 65535 %d", 100*i), 0o666))
		}
	}
	write("train")
	const short = " --steps 1 --batch-size 2 --work 5e7"
	status, _, stderr := train(t, strings.Fields("--data pets --out divided"+short)...)
	require.Zero(t, status, stderr)

	write("dev") // so that train is no longer divided
	status, _, stderr = train(t, strings.Fields("--data pets --out flags --train-split dev --test-split train --pixel-range 0,500"+short)...)
	require.Zero(t, status, stderr)
	assert.Regexp(t, `(?s)training +6 images from pets.dev\n.*values from 0 to 500, on a scale of 0 to 500\n`, stderr)

	require.NoError(t, os.Rename("pets", "moved"))
	status, _, stderr = train(t, strings.Fields("--resume --out flags --data moved")...)
	assert.Zero(t, status, stderr)
	status, _, stderr = train(t, strings.Fields("--resume --out divided --data moved")...)
	assert.NotZero(t, status)
	assert.Contains(t, stderr, "the data differ from the run's: they have 6 training images, not 4")
}

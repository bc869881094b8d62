package trainer

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/architecture"
	"github.com/zo-sah/zosah/classifier"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/runfolder"
)

func edit(t *testing.T, dir, name string, change func([]byte) []byte) {
	data, err := os.ReadFile(filepath.Join(dir, name))
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(filepath.Join(dir, name), change(data), 0o644))
}

func readCheckpoint(t *testing.T, dir, name string) (*checkpoint, error) {
	file, err := os.ReadFile(filepath.Join(dir, name))
	require.NoError(t, err)
	return decodeCheckpoint(file)
}

func flipBit(data []byte) []byte { data[len(data)/2] ^= 1; return data }

func TestADamagedCheckpointFallsBack(t *testing.T) {
	want := trained(t, tinyJob(t), onBowl(nil))
	for name, damage := range map[string]func([]byte) []byte{
		"flipped": flipBit,
		"cut":     func(data []byte) []byte { return data[:len(data)/3] },
		"empty":   func([]byte) []byte { return nil },
	} {
		job := stopped(t)
		edit(t, job.Dir, runfolder.CheckpointFile, damage)
		var log bytes.Buffer
		_, err := Resume(t.Context(), job.Dir, job.Data, nil, onBowl(&log))
		require.NoError(t, err, name)
		assert.Regexp(t, `checkpoint.bin is damaged .* falling back to checkpoint.previous.bin`, log.String())
		assert.Equal(t, want, outcomeOf(t, job.Dir), name)
		_, err = readCheckpoint(t, job.Dir, runfolder.PreviousCheckpointFile)
		assert.NoError(t, err, "a damaged checkpoint never replaces a sound one")
	}

	job := stopped(t)
	for _, name := range []string{runfolder.CheckpointFile, runfolder.PreviousCheckpointFile} {
		edit(t, job.Dir, name, flipBit)
	}
	_, err := Resume(t.Context(), job.Dir, job.Data, nil, onBowl(nil))
	require.ErrorContains(t, err, "no checkpoint is sound")
	for _, name := range []string{runfolder.CheckpointFile, runfolder.PreviousCheckpointFile} {
		require.NoError(t, os.Remove(filepath.Join(job.Dir, name)))
	}
	first := func(seed uint64) func() (*classifier.Model, error) {
		return func() (*classifier.Model, error) { return classifier.New(architecture.ResNet(8), job.Data, seed) }
	}
	_, err = Resume(t.Context(), job.Dir, job.Data, first(2), onBowl(nil))
	require.ErrorContains(t, err, "first weights differ")
	_, err = Resume(t.Context(), job.Dir, job.Data, first(1), onBowl(nil))
	require.NoError(t, err)
	assert.Equal(t, want, outcomeOf(t, job.Dir))
}

func TestResumeNamesWhatDiffers(t *testing.T) {
	job := stopped(t)
	for want, change := range map[string]func(*imageset.Dataset){
		"the data are cifar10":           func(d *imageset.Dataset) { d.Name = imageset.CIFAR10 },
		"9 training images, not 10":      func(d *imageset.Dataset) { d.Train = d.Train.Slice(0, 9) },
		"the test images have other pix": func(d *imageset.Dataset) { d.Test = d.Train.Slice(0, 4) },
	} {
		data := tinyData(t)
		change(data)
		_, err := Resume(t.Context(), job.Dir, data, nil, onBowl(nil))
		assert.ErrorContains(t, err, want)
	}

	edit(t, job.Dir, runfolder.ConfigFile, func(text []byte) []byte {
		return bytes.Replace(text, []byte(`"period": 3`), []byte(`"period": 4`), 1)
	})
	_, err := Resume(t.Context(), job.Dir, job.Data, nil, onBowl(nil))
	require.ErrorContains(t, err, "period is 3 in the checkpoint, but 4 in config.json")

	edit(t, job.Dir, runfolder.CheckpointFile, func(data []byte) []byte {
		data = data[:len(data)-sha256.Size]
		data[len(checkpointFormat.Magic)] = 99
		checksum := sha256.Sum256(data)
		return append(data, checksum[:]...)
	})
	_, err = Resume(t.Context(), job.Dir, job.Data, nil, onBowl(nil))
	assert.ErrorContains(t, err, "newer release (format version 99")
}

func TestOnlyANewerDecoderMayChangeTheImages(t *testing.T) {
	job := stopped(t)
	brighter := func(levels byte, decoder int) *imageset.Dataset {
		data := tinyData(t)
		data.Train.Image(0)[0]++
		data.Decoder, data.Normalization.Mean[0] = decoder, data.Normalization.Mean[0]+float64(levels)/255
		return data
	}
	renamed := brighter(1, 1)
	renamed.Train = renamed.Train.WithClasses([]string{"fast", "slow"})
	for name, data := range map[string]*imageset.Dataset{"the same decoder": brighter(1, 0), "other images": brighter(5, 1), "other classes": renamed} {
		_, err := Resume(t.Context(), job.Dir, data, nil, onBowl(nil))
		assert.ErrorContains(t, err, "other pixels, labels or order", name)
	}
	var log bytes.Buffer
	_, err := Resume(t.Context(), job.Dir, brighter(1, 1), nil, onBowl(&log))
	require.NoError(t, err)
	assert.Contains(t, log.String(), "slightly other pixels")
}

// version1 returns a checkpoint that the first release wrote after step 4 of 7. It is never to be written again.
func version1(t testing.TB) []byte {
	file, err := os.Open("testdata/version1/checkpoint.bin.gz")
	require.NoError(t, err)
	defer file.Close()
	reader, err := gzip.NewReader(file)
	require.NoError(t, err)
	data, err := io.ReadAll(reader)
	require.NoError(t, err)
	return data
}

func TestAVersion1RunResumes(t *testing.T) {
	dir := t.TempDir()
	require.NoError(t, os.CopyFS(dir, os.DirFS("testdata/version1")))
	require.NoError(t, os.WriteFile(filepath.Join(dir, runfolder.CheckpointFile), version1(t), 0o644))
	var log strings.Builder
	summary, err := Resume(t.Context(), dir, tinyData(t), nil, Options{Log: &log})
	require.NoError(t, err)
	assert.Contains(t, log.String(), "Resuming after step 4.")
	assert.Equal(t, 7, summary.Steps)

	// The folder's metrics are those of the whole run, as that release finished it.
	want, err := runfolder.Read("testdata/version1")
	require.NoError(t, err)
	got := outcomeOf(t, dir).rows
	require.Len(t, got, 7)
	for i, row := range want.Rows {
		assert.InDelta(t, row.LR, got[i].LR, 1e-12)
		assert.InEpsilon(t, row.Loss, got[i].Loss, 0.01, "step %d", row.Step)
	}
}

// FuzzCheckpoint varies the parts that hold structure, behind a right checksum. What is accepted must be able to step.
func FuzzCheckpoint(f *testing.F) {
	var header json.RawMessage
	sections, err := checkpointFormat.Unseal(version1(f), &header)
	require.NoError(f, err)
	f.Add([]byte(header), sections[estimatorSection])
	f.Add([]byte(`{"counts": [1]}`), []byte{})
	data := split{train: tinyData(f).Train, heldOut: tinyData(f).Test}
	f.Fuzz(func(t *testing.T, header, estimator []byte) {
		file, err := checkpointFormat.Seal(1, json.RawMessage(header), sections[0], sections[1], sections[2], estimator)
		if err != nil {
			return
		}
		c, err := decodeCheckpoint(bytes.Join(file, nil))
		if err != nil {
			return
		}
		r := newRun(Options{Workers: 1})
		r.record = c.Record
		if err = r.setUp(c.model, data); err == nil {
			err = r.load(c)
		}
		for i := 0; err == nil && i < 4; i++ {
			r.objective = answersAtOnce{}
			err = r.step(t.Context())
		}
		if err == nil {
			assert.Equal(t, c.Tally.Step+4, r.Step)
		}
	})
}

package trainer

import (
	"cmp"
	"io"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/architecture"
	"github.com/zo-sah/zosah/classifier"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/runfolder"
	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/zo"
	"github.com/zo-sah/zosah/zo/sah"
)

// stripes returns images of two classes at any size. Their labels are given.
func stripes(t testing.TB, size int, labels ...int) *imageset.Set {
	images := make([][]byte, len(labels))
	for i, label := range labels {
		for p := range 3 * size * size {
			images[i] = append(images[i], byte(p*(1+label*7)+31*i))
		}
	}
	set, err := imageset.NewSet(images, labels, strings.Fields("a b c d")[:max(slices.Max(labels), 1)+1])
	require.NoError(t, err)
	return set
}

func stripedData(t testing.TB, size int) *imageset.Dataset {
	all := stripes(t, size, slices.Repeat([]int{0, 1}, 7)...)
	return &imageset.Dataset{Name: imageset.Folder, Train: all.Slice(0, 10), Test: all.Slice(10, 14), Normalization: imageset.StandardNormalization()}
}

// stoppedAndResumed trains a job in two sittings, with 2 and 3 workers.
func stoppedAndResumed(t *testing.T, job Job, after int) outcome {
	ctx, options := engineStoppingAfter(t, after, 2)
	_, err := Train(ctx, job, options)
	require.ErrorIs(t, err, ErrStopped)
	_, err = resume(t.Context(), job.Dir, job.Data, nil, job.Method, Options{Workers: 3})
	require.NoError(t, err)
	return outcomeOf(t, job.Dir)
}

func TestAChainAt64PixelsKeepsItsBits(t *testing.T) {
	job := func() Job {
		job := deepJob(t, "16,p32,s32,p32,p64", 12, nil)
		job.Data, job.Preset = stripedData(t, 64), ""
		return job
	}
	stopped := job()
	require.Equal(t, trained(t, job(), Options{Workers: 1}), stoppedAndResumed(t, stopped, 5))

	config, err := runfolder.ReadConfig(stopped.Dir)
	require.NoError(t, err)
	assert.Equal(t, []any{runfolder.Version, 5, "16,p32,s32,p32,p64 on folder"}, []any{config.Version, config.Heads, config.Problem})
	_, err = Resume(t.Context(), stopped.Dir, stripedData(t, 32), nil, Options{})
	assert.ErrorContains(t, err, "trained on images of 64 pixels a side, but the data's have 32")
}

func TestAnyDescriptionTrainsResumesAndStartsAnotherRun(t *testing.T) {
	unnamed := []nn.Layer{{Channels: 16, Stride: 2}, {Channels: 16, Stride: 1}, {Channels: 32, Stride: 1, Shortcut: true}}
	for preset, d := range map[string]nn.Description{
		PresetDeep:  {Layers: unnamed, Head: nn.Head{Grid: 2}},
		PresetQuick: {Layers: unnamed[:2], Local: true},
	} {
		job := func() Job {
			data := stripedData(t, 24)
			model, err := classifier.Build(d, data, 1)
			require.NoError(t, err)
			return Job{Dir: t.TempDir(), Data: data, Model: model, Preset: preset, Budget: Budget{Steps: 4}, Overrides: Overrides{"cost-limit": 0}}
		}
		first := job()
		got := stoppedAndResumed(t, first, 2)
		require.Equal(t, trained(t, job(), Options{Workers: 1}), got, preset)
		assert.Positive(t, got.summary.Subspace["conv2.weight"], preset)

		next := Job{Dir: t.TempDir(), Data: stripedData(t, 24), Origin: Origin{Init: first.Dir}, Preset: preset, Budget: Budget{Steps: 1}}
		trained(t, next, Options{})
		record, _, err := ReadRecord(next.Dir)
		require.NoError(t, err)
		assert.Equal(t, first.Model.Name(), record.Model)
		assert.Regexp(t, "^custom-[0-9a-f]{6}$", record.Model)
	}
}

func TestACallersMethodRunsAndResumesLikeOurs(t *testing.T) {
	method := &Method{Name: "mine", New: func(space Space) (zo.Estimator, error) {
		s := space.Settings
		return sah.NewCoordinate(space.Dim, sah.CoordinateSettings{Period: s.Period, Epsilon: s.Epsilon, Sampler: space.Draw, Seed: s.Seed})
	}}
	job := deepJob(t, "16,p16", 6, nil)
	job.Method = method
	ctx, options := engineStoppingAfter(t, 3, 1)
	_, err := Train(ctx, job, options)
	require.ErrorIs(t, err, ErrStopped)
	_, err = Resume(t.Context(), job.Dir, job.Data, nil, Options{})
	assert.ErrorContains(t, err, `trained by "mine", a method of the program that started it`)
	_, err = (&Method{Name: "yours", New: method.New}).Resume(t.Context(), job.Dir, job.Data, nil, Options{})
	assert.ErrorContains(t, err, `trained by "mine", not by "yours"`)
	_, err = method.Resume(t.Context(), job.Dir, job.Data, nil, Options{})
	require.NoError(t, err)
	assert.Equal(t, trained(t, deepJob(t, "16,p16", 6, Overrides{"method": MethodDeepZero, "first-end": 1}), Options{}), outcomeOf(t, job.Dir))

	assert.ErrorContains(t, Job{Overrides: Overrides{"method": methodCustom}}.Check(), "must be zosah or deepzero")
}

func TestInitFollowsTheClassNames(t *testing.T) {
	for _, c := range []struct {
		names, classes string
		want           []int
	}{
		{"a b c", "c b a", []int{2, 1, 0}},
		{"a b c", "C a", []int{2, 0}},
		{"a b c", "b x a", []int{1, -1, 0}},
		{"a b c", "a x c", []int{0, 1, 2}},
		{"a b c", "x y", []int{-1, -1}},
		{"a b c", "0 2", []int{0, 2}},
		{"1 2 3", "0 2", []int{-1, 1}},
		{"", "truck cat", []int{9, 3}},
	} {
		names := strings.Fields(c.names)
		network, err := architecture.Spec{Name: "16,p16"}.NewNetwork(cmp.Or(len(names), 10), 1)
		require.NoError(t, err)
		bias := network.Params()[7].Tensor.Float32s()
		for output := range bias {
			bias[output] = float32(output + 1)
		}
		model, path := &classifier.Model{Network: network}, filepath.Join(t.TempDir(), "weights")
		if c.names != "" {
			model.Classes = names
		}
		require.NoError(t, model.Save(path))
		model, err = Origin{Init: path}.model(architecture.Spec{}, dataOf(t, 0, strings.Fields(c.classes)...), 1, io.Discard)
		require.NoError(t, err)
		var got []int
		for _, value := range model.Network.Params()[7].Tensor.Float32s() {
			got = append(got, int(value)-1)
		}
		assert.Equal(t, c.want, got, "%+v", c)
	}
}

//go:build unix

package program

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/internal/testenv"
	"github.com/zo-sah/zosah/zo/seeded"
)

const twoTensors = `{"tensors": [{"name": "w", "size": 2, "rms": 1}, {"size": 1, "rms": 0}], "save": true, "validate": true}`

func opened(t *testing.T, command string, copies int) *Model {
	model := NewModel(command, "", copies, time.Minute, nil)
	t.Cleanup(func() { _ = model.Close(context.Background()) })
	return model
}

// scripted returns a model that prints a first line and then these answers, and a function that gives what it has read.
func scripted(t *testing.T, first string, answers ...string) (*Model, func() string) {
	log := filepath.Join(t.TempDir(), "log")
	command := `next() { read -r line || exit 0; printf '%s\n' "$line" >>` + log + `; }; echo '` + first + `'`
	for _, answer := range answers {
		if command += "; next"; answer != "" {
			command += "; echo '" + answer + "'"
		}
	}
	return opened(t, command+"; next", 1), func() string {
		text, err := os.ReadFile(log)
		require.NoError(t, err)
		return string(text)
	}
}

func TestTheMessagesOfSeeds(t *testing.T) {
	model, read := scripted(t, twoTensors, "", "[]", "[1, 1.5, 0.75]", "[]", "[0.25]", `{"error": "it broke"}`, "[]", "[]")
	ctx, moves, changes := t.Context(), []seeded.Move{{Seed: 7, Step: 0.1}, {Seed: 1<<32 - 1, Step: -2}}, make([]float64, 2)
	offer, err := model.Offer(ctx)
	require.NoError(t, err)
	assert.Equal(t, []seeded.Tensor{{Name: "w", Size: 2, RMS: 1}, {Size: 1}}, offer.Model.Tensors())
	assert.Nil(t, offer.Point)
	offer.Model.SetScales([]float64{1, 0.5})
	loss, err := offer.Model.Probe(ctx, 17, moves, changes)
	require.NoError(t, err)
	require.NoError(t, offer.Model.Update(ctx, moves))
	figure, err := offer.Validate(ctx)
	require.NoError(t, err)
	assert.Equal(t, []float64{1, 0.5, -0.25, 0.25}, []float64{loss, changes[0], changes[1], figure})
	_, err = offer.Model.Probe(ctx, 18, nil, nil)
	require.EqualError(t, err, "the program reports: it broke")
	require.NoError(t, offer.Store.Save(ctx, `/a "b"&c`), "a program that reports an error can still be saved")
	require.NoError(t, offer.Store.Load(ctx, "/d"))
	assert.Equal(t, `{"hello": 1}
{"scales": [1.0, 0.5]}
{"batch": 17, "probe": [7, 4294967295], "steps": [0.1, -2.0]}
{"update": [7, 4294967295], "steps": [0.1, -2.0]}
{"validate": true}
{"batch": 18, "probe": [], "steps": []}
{"save": "/a \"b\"&c"}
{"load": "/d"}
`, read())
}

func TestTheMessagesOfQueriesByExample(t *testing.T) {
	offered := strings.Replace(twoTensors, `"save"`, `"examples": true, "save"`, 1)
	model, read := scripted(t, offered, "", "[4, 0, 0]", "[1, 2, 1.5, 2.5]", "[0.25, 0.75]", "[]", "[0, 1, 0]", "[1, 2, 3]")
	ctx, moves := t.Context(), []seeded.OutputMove{{Layer: 0, Seed: 7, Step: 0.5}}
	offer, err := model.Offer(ctx)
	require.NoError(t, err)
	owners, queries, err := offer.ByExample.Layers(ctx, 0, 50)
	require.NoError(t, err)
	losses, err := offer.ByExample.ProbeOutputs(ctx, 17, moves)
	require.NoError(t, err)
	fits, err := offer.ByExample.FitOutputs(ctx, [][]float64{{-1, 0.5}})
	require.NoError(t, err)
	require.NoError(t, offer.ByExample.Undo(ctx))
	assert.Equal(t, []any{[]int{0, 0}, int64(4), [][]float64{{1, 2}, {1.5, 2.5}}, []seeded.Fit{{Change: 0.25, Reach: 0.75}}},
		[]any{owners, queries, losses, fits})
	assert.Equal(t, `{"hello": 1}
{"batch": 0, "layers": 50}
{"batch": 17, "of": [0], "outputs": [7], "steps": [0.5]}
{"fit": [[-1.0, 0.5]]}
{"undo": true}
`, read())

	_, _, err = offer.ByExample.Layers(ctx, 0, 50)
	require.ErrorContains(t, err, "gives tensor 0 the layer 1, which is neither -1 nor a tensor that names itself")
	_, err = offer.ByExample.ProbeOutputs(ctx, 18, moves)
	require.ErrorContains(t, err, "3 values, not with one for each example in each of 2 passes")
}

func TestAGivenStartReplacesTheProgramsOwn(t *testing.T) {
	for _, start := range [][]float64{{3, -3, 5}, {1, 2}} {
		model, read := scripted(t, twoTensors, "[0.5]")
		loss, err := model.At(t.Context(), start)
		require.NoError(t, err)
		assert.InDelta(t, 0.5, loss, 0)
		assert.NotContains(t, read(), "hello")
		offer, err := model.Offer(t.Context())
		if len(start) != 3 {
			assert.ErrorContains(t, err, "the start has 2 parameters, but the program's tensors have 3")
			continue
		}
		require.NoError(t, err)
		assert.Equal(t, []seeded.Tensor{{Name: "w", Size: 2, RMS: 3}, {Size: 1, RMS: 5}}, offer.Model.Tensors())
	}
}

func TestAProgramWithoutAnOfferIsSentNothingNew(t *testing.T) {
	model, read := scripted(t, "[0.5]", "")
	_, err := model.At(t.Context(), []float64{1})
	require.NoError(t, err)
	offer, err := model.Offer(t.Context())
	require.NoError(t, err)
	assert.Equal(t, []float64{0.5}, offer.Copies())
	offer.Copies = nil
	assert.Zero(t, offer)
	require.NoError(t, model.Close(t.Context()))
	assert.Equal(t, `{"batch": 0, "x": [1.0]}`+"\n", read())
}

func TestBadOffersAreNamed(t *testing.T) {
	for line, want := range map[string]string{
		`[0.5]`:                  "did not offer its tensors",
		`{"validate": true}`:     "did not offer its tensors",
		`{"error": "no device"}`: "reports: no device",
		`{"tensors": [{"size": 1}], "examples": true}`: `must offer "save" too`,
		`{"tensors": []}`:                               "empty list",
		`{"tensors": [3]}`:                              "cannot be read",
		`{"tensors": [{"size": 0}]}`:                    "size of at least 1",
		`{"tensors": [{"size": 1e3}]`:                   "cannot be read",
		`{"tensors": [{"size": 6, "shape": [-2, -3]}]}`: "but the shape",
		`{"tensors": [{"size": 1, "rms": -1}]}`:         "negative",
		`{"tensors": [{"size": 9000000000000000000}]}`:  "more than",
	} {
		model, _ := scripted(t, line, "")
		_, err := model.Offer(t.Context())
		assert.ErrorContains(t, err, want, line)
	}
	_, err := opened(t, `echo "{\"tensors\": [{\"size\": 1, \"rms\": $$}]}"; cat >/dev/null`, 2).Offer(t.Context())
	assert.ErrorContains(t, err, "copies 1 and 2 of the program make different offers")
}

func TestTheDeviceInCTrainsAlongGosDirections(t *testing.T) {
	if _, err := exec.LookPath("cc"); err != nil {
		t.Skip("needs a C compiler")
	}
	device, source := filepath.Join(t.TempDir(), "device"), filepath.Join(testenv.Root(t), "examples", "device", "device.c")
	_, err := os.Stat(source) // a change to it ends the cached result
	require.NoError(t, err)
	output, err := exec.Command("cc", strings.Fields("-std=c99 -Wall -Werror -o "+device+" "+source+" -lm")...).CombinedOutput()
	require.NoError(t, err, "%s", output)

	var ends [][]float64
	for _, copies := range []int{1, 3} {
		ctx := t.Context()
		offer, err := opened(t, device, copies).Offer(ctx)
		require.NoError(t, err)
		want, err := offer.Point(ctx)
		require.NoError(t, err)
		offer.Model.SetScales([]float64{2, 0.25})
		require.NoError(t, offer.Model.Update(ctx, []seeded.Move{{Seed: 4e9, Step: 0.5}}))
		for i := range want {
			want[i] += []float64{1, 0.125}[i/64] * seeded.Sign(4e9, i)
		}
		x, err := offer.Point(ctx)
		require.NoError(t, err)
		assert.Equal(t, want, x)

		const steps = 200
		optimizer, losses := seeded.Optimizer{Seed: 1}, make([]float64, steps)
		_, err = optimizer.Calibrate(ctx, offer.Model, 100, false)
		require.NoError(t, err)
		for step := range losses {
			losses[step], _, err = optimizer.Advance(ctx, offer.Model, seeded.Horizon{Done: float64(step) / steps, Queries: 9 * steps})
			require.NoError(t, err)
		}
		assert.Less(t, losses[steps-1], losses[0]/4)
		x, err = offer.Point(ctx)
		require.NoError(t, err)
		ends = append(ends, x)
	}
	assert.Equal(t, ends[0], ends[1], "copies share the probes, and change nothing")
}

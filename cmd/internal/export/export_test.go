package export

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gorgonia.org/tensor"

	"github.com/zo-sah/zosah/architecture"
	"github.com/zo-sah/zosah/classifier"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/runfolder"
	"github.com/zo-sah/zosah/internal/testenv"
)

// savedRun returns a folder with a model of three classes in which no tensor has its initial value.
func savedRun(t *testing.T, name string) (dir string, model *classifier.Model) {
	t.Helper()
	spec, err := architecture.Parse(name)
	require.NoError(t, err)
	network, err := spec.NewNetwork(3, 1)
	require.NoError(t, err)
	random := rand.New(rand.NewPCG(1, 2))
	for i := range network.Weights() {
		network.Weights()[i] += 0.04 * (random.Float32() - 0.5)
	}
	for i := range network.Running() {
		network.Running()[i] += 0.3 * random.Float32()
	}
	model = &classifier.Model{Network: network, Normalization: imageset.StandardNormalization(), Classes: []string{"cat", `a, "b"`, "猫"}}
	dir = t.TempDir()
	require.NoError(t, model.Save(filepath.Join(dir, runfolder.ModelFile)))
	return dir, model
}

func export(t *testing.T, args ...string) (status int, log string) {
	var stdout, stderr strings.Builder
	return Command.Run(t.Context(), args, &stdout, &stderr), stderr.String()
}

func logits(t *testing.T, model *classifier.Model, pixels []float32) []float32 {
	t.Helper()
	normalized := make([]float32, len(pixels))
	for i, value := range pixels {
		colour := i / (32 * 32) % 3
		normalized[i] = float32((float64(value) - model.Normalization.Mean[colour]) / model.Normalization.Std[colour])
	}
	images := tensor.New(tensor.WithShape(len(pixels)/imageset.ImageBytes, 3, 32, 32), tensor.WithBacking(normalized))
	result, err := model.Network.Logits(t.Context(), images, 1)
	require.NoError(t, err)
	return result.Float32s()
}

func TestONNXRuntimeGivesOurLogits(t *testing.T) {
	python := testenv.Python(t, "numpy", "onnx", "onnxruntime")
	var batch imageset.Batch
	batch.Fill(imageset.DrawDemo().Test, []int{0, 1, 2, 3, 4, 5, 6}, imageset.Normalization{Std: [3]float64{1, 1, 1}}, nil)
	pixels := batch.Images.Float32s()
	raw, err := binary.Append(nil, binary.LittleEndian, pixels)
	require.NoError(t, err)
	args := []string{filepath.Join("testdata", "run_onnx.py"), filepath.Join(t.TempDir(), "pixels.bin")}
	require.NoError(t, os.WriteFile(args[1], raw, 0o666))

	var models []*classifier.Model
	for _, name := range []string{"resnet14", "resnet8-x2", "convnet", "convnet-x0.5", "convnet-x4"} {
		dir, model := savedRun(t, name)
		out := filepath.Join(dir, "model.onnx")
		status, log := export(t, "--weights", dir, "--out", out)
		require.Zero(t, status, log)
		models, args = append(models, model), append(args, out)
	}
	var stderr strings.Builder
	command := exec.Command(python, args...)
	command.Stderr = &stderr
	output, err := command.Output()
	require.NoError(t, err, stderr.String())

	lines := json.NewDecoder(bytes.NewReader(output))
	for _, model := range models {
		var got struct {
			Metadata   map[string]string
			One, Seven []float32
		}
		require.NoError(t, lines.Decode(&got))
		want := logits(t, model, pixels)
		require.Greater(t, slices.Max(want)-slices.Min(want), float32(0.1), "the tolerance must be small beside the logits")
		assert.InDeltaSlice(t, want, got.Seven, 1e-4, model.Name())
		assert.InDeltaSlice(t, want[:3], got.One, 1e-4, model.Name())
		assert.Len(t, slices.Concat(got.One, got.Seven), 8*3)
		assert.Equal(t, map[string]string{"model": model.Name(), "classes": `["cat","a, \"b\"","猫"]`}, got.Metadata)
	}
}

func TestBareWeightsGetANormalisationAndNames(t *testing.T) {
	dir := t.TempDir()
	bare, out := filepath.Join(dir, "bare"), filepath.Join(dir, "new", "model.onnx")
	network, err := architecture.ResNet(8).NewNetwork(10, 1)
	require.NoError(t, err)
	require.NoError(t, (&classifier.Model{Network: network}).Save(bare))

	status, log := export(t, "--weights", bare, "--out", out)
	require.Zero(t, status, log)
	assert.Contains(t, log, "(CIFAR's, as the weights file has none")
	assert.Contains(t, log, "taking those of CIFAR-10")

	status, log = export(t, "--weights", bare, "--out", out, "--mean", "0.5", "--std", "0.25")
	require.Zero(t, status, log)
	file, err := os.ReadFile(out)
	require.NoError(t, err)
	assert.True(t, bytes.Contains(file, []byte(`["airplane","automobile",`)))
	assert.True(t, bytes.Contains(file, bytes.Repeat([]byte("\x00\x00\x80\x3e"), 3)), "the std of 0.25")
}

func TestRefusalsLeaveTheWeightsAlone(t *testing.T) {
	dir, _ := savedRun(t, "resnet8")
	t.Chdir(dir)
	for args, want := range map[string]string{
		"--out a.onnx":                          "--weights is needed",
		"--weights .":                           "--out is needed",
		"--weights . a.onnx":                    `unexpected argument "a.onnx"`,
		"--weights . --out model.safetensors":   "only a file named *.onnx is replaced",
		"--weights . --out .":                   "choose a name such as model.onnx",
		"--weights . --out a.onnx --mean 0.5":   "--mean and --std go together",
		"--weights absent --out a.onnx":         "absent: ",
		"--weights . --out model.safetensors/a": "model.safetensors",
	} {
		status, log := export(t, strings.Fields(args)...)
		assert.NotZero(t, status, args)
		assert.Contains(t, log, want, args)
	}
	assert.NoFileExists(t, "a.onnx")
	_, err := classifier.Load(runfolder.ModelFile)
	assert.NoError(t, err)
}

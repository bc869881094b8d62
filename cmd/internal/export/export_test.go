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
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/architecture"
	"github.com/zo-sah/zosah/classifier"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/runfolder"
	"github.com/zo-sah/zosah/internal/testenv"
	"github.com/zo-sah/zosah/nn"
)

func described(t *testing.T, name string, imageSize int) nn.Description {
	spec, err := architecture.Parse(name)
	require.NoError(t, err)
	d, err := spec.DescribeAt(3, imageSize)
	require.NoError(t, err)
	return d
}

// savedRun returns a folder with a model of three classes in which no tensor has its initial value.
func savedRun(t *testing.T, d nn.Description) (dir string, model *classifier.Model) {
	t.Helper()
	network, err := architecture.Build(d, 1)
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

// An exported model has seven images beside its file, as the scripts in testdata expect.
type exported struct {
	*classifier.Model
	path   string
	logits []float32
}

func exportModels(t *testing.T) (models []exported) {
	unnamed := nn.Description{Classes: 3, ImageSize: 24, Head: nn.Head{Grid: 3}, Local: true, Layers: []nn.Layer{
		{Channels: 16, Stride: 1}, {Channels: 32, Stride: 2}, {Channels: 48, Stride: 1, Shortcut: true},
	}}
	for _, d := range []nn.Description{
		described(t, "resnet14", 32), described(t, "resnet8-x2", 16), described(t, "convnet", 32), described(t, "convnet-x0.5", 32),
		described(t, "convnet-x4", 32), described(t, "32,p64,p128,p256", 32), described(t, "16,p32,s32,p64", 64), unnamed,
		described(t, "zonet", 32), described(t, "zonet-x0.5", 64),
	} {
		dir, model := savedRun(t, d)
		out := filepath.Join(dir, "model.onnx")
		status, log := export(t, "--weights", dir, "--out", out)
		require.Zero(t, status, log)

		var batch imageset.Batch
		images, seven := sevenImages(t, model.Network.ImageSize()), []int{0, 1, 2, 3, 4, 5, 6}
		batch.Fill(images, seven, imageset.Normalization{Std: [3]float64{1, 1, 1}}, imageset.Augmentation{}, nil)
		raw, err := binary.Append(nil, binary.LittleEndian, batch.Images.Float32s())
		require.NoError(t, err)
		require.NoError(t, os.WriteFile(out+".pixels", raw, 0o666))
		batch.Fill(images, seven, model.Normalization, imageset.Augmentation{}, nil)
		logits, err := model.Network.Logits(t.Context(), batch.Images, 1)
		require.NoError(t, err)
		want := logits.Float32s()
		require.Greater(t, slices.Max(want)-slices.Min(want), float32(0.1), "the tolerance must be small beside the logits")
		models = append(models, exported{model, out, want})
	}
	return models
}

var demo = sync.OnceValue(imageset.DrawDemo)

// sevenImages returns demo images, stretched to a size.
func sevenImages(t *testing.T, size int) *imageset.Set {
	images := make([][]byte, 7)
	for i := range images {
		for p := range 3 * size * size {
			colour, row, column := p/(size*size), p/size%size*32/size, p%size*32/size
			images[i] = append(images[i], demo().Test.Image(i)[(colour*32+row)*32+column])
		}
	}
	set, err := imageset.NewSet(images, make([]int, len(images)), []string{"any"})
	require.NoError(t, err)
	return set
}

// runScript returns the lines of JSON that a script in testdata prints for the models.
func runScript(t *testing.T, python, script string, models []exported) *json.Decoder {
	args := []string{filepath.Join("testdata", script)}
	for _, model := range models {
		args = append(args, model.path)
	}
	var stderr strings.Builder
	command := exec.Command(python, args...)
	command.Stderr = &stderr
	output, err := command.Output()
	require.NoError(t, err, stderr.String())
	return json.NewDecoder(bytes.NewReader(output))
}

func TestONNXRuntimeGivesOurLogits(t *testing.T) {
	python, models := testenv.Python(t, "numpy", "onnx", "onnxruntime"), exportModels(t)
	lines := runScript(t, python, "run_onnx.py", models)
	for _, model := range models {
		var got struct {
			Metadata   map[string]string
			One, Seven []float32
		}
		require.NoError(t, lines.Decode(&got))
		assert.InDeltaSlice(t, model.logits, got.Seven, 1e-4, model.Name())
		assert.InDeltaSlice(t, model.logits[:3], got.One, 1e-4, model.Name())
		assert.Len(t, slices.Concat(got.One, got.Seven), 8*3)
		assert.Equal(t, map[string]string{"model": model.Name(), "classes": `["cat","a, \"b\"","猫"]`}, got.Metadata)
	}
}

func TestOpenCVGivesOurLogitsOnABatchOfFour(t *testing.T) {
	python, models := testenv.Python(t, "numpy", "cv2"), exportModels(t)
	lines := runScript(t, python, "run_opencv.py", models)
	for _, model := range models {
		var got []float32
		require.NoError(t, lines.Decode(&got))
		require.Len(t, got, 4*3, model.Name())
		assert.InDeltaSlice(t, model.logits[:len(got)], got, 1e-4, model.Name())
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
	assert.True(t, bytes.Contains(file, bytes.Repeat([]byte("\x00\x00\x80\x40"), 3)), "one over the std of 0.25")
}

func TestRefusalsLeaveTheWeightsAlone(t *testing.T) {
	dir, _ := savedRun(t, described(t, "resnet8", 32))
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

func TestTheReferenceEvaluatorGivesOurLogits(t *testing.T) {
	python, model := testenv.Python(t, "numpy", "onnx"), exportModels(t)[1]
	var got []float32
	require.NoError(t, runScript(t, python, "run_reference.py", []exported{model}).Decode(&got))
	require.Len(t, got, len(model.logits))
	assert.InDeltaSlice(t, model.logits, got, 1e-4)
}

func TestOnlyAnEarlierExportIsReplaced(t *testing.T) {
	dir, _ := savedRun(t, described(t, "resnet8", 32))
	out := filepath.Join(dir, "model.onnx")
	for range 2 {
		status, log := export(t, "--weights", dir, "--out", out)
		require.Zero(t, status, log)
	}
	require.NoError(t, os.WriteFile(out, []byte("\x08\x07\x12\x07pytorch"), 0o666))
	status, log := export(t, "--weights", dir, "--out", out)
	assert.Equal(t, 1, status)
	assert.Contains(t, log, "is not as zosah wrote it")
}

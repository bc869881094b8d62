package classifier

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/nlpodyssey/safetensors"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/architecture"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/testenv"
)

// A contents is a safetensors file that a test may edit.
type contents struct {
	tensors  map[string]view
	metadata map[string]string
}

func contentsOf(t *testing.T, model *Model) contents {
	t.Helper()
	data, err := model.Encode()
	require.NoError(t, err)
	file, err := safetensors.Deserialize(data)
	require.NoError(t, err)
	c := contents{tensors: map[string]view{}}
	for _, named := range file.Tensors() {
		c.tensors[named.Name] = view{named.TensorView.DType(), named.TensorView.Shape(), named.TensorView.Data()}
	}
	c.metadata, err = model.metadata()
	require.NoError(t, err)
	return c
}

func (c contents) decode(t *testing.T) (*Model, error) {
	t.Helper()
	data, err := safetensors.Serialize(c.tensors, c.metadata)
	require.NoError(t, err)
	return Decode(data)
}

// rename stores each tensor under each of the prefixes.
func (c *contents) rename(replacer *strings.Replacer, prefixes ...string) {
	renamed := map[string]view{}
	for name, v := range c.tensors {
		for _, prefix := range prefixes {
			renamed[prefix+replacer.Replace(name)] = v
		}
	}
	c.tensors = renamed
}

func zeros(shape ...uint64) view {
	size := uint64(4)
	for _, n := range shape {
		size *= n
	}
	return view{safetensors.F32, append([]uint64{}, shape...), make([]byte, size)}
}

func TestSaveAndLoadKeepEverythingAndTheSameBytes(t *testing.T) {
	for _, name := range []string{"resnet14", "resnet8-x2", "convnet-x1.5"} {
		t.Run(name, func(t *testing.T) { checkRoundTrip(t, testModel(t, name)) })
	}
}

func checkRoundTrip(t *testing.T, model *Model) {
	path := filepath.Join(t.TempDir(), "model.safetensors")
	require.NoError(t, model.Save(path))
	loaded, err := Load(path)
	require.NoError(t, err)
	assert.Equal(t, model.Network.Weights(), loaded.Network.Weights())
	assert.Equal(t, model.Network.Running(), loaded.Network.Running())
	saved, err := os.ReadFile(path)
	require.NoError(t, err)
	again, err := loaded.Encode()
	require.NoError(t, err)
	assert.Equal(t, saved, again)
	loaded.Network, model.Network = nil, nil
	assert.Equal(t, model, loaded)
}

func TestOtherNamesForTheSameNetwork(t *testing.T) {
	model := testModel(t, "resnet8")
	for _, prefixes := range [][]string{{"module."}, {"_orig_mod.module."}, {"backbone."}, {"ema.", "model."}} {
		c := contentsOf(t, model)
		c.tensors["total_ops"] = zeros(1)
		c.metadata = nil
		c.rename(strings.NewReplacer("linear", "fc"), prefixes...)
		loaded, err := c.decode(t)
		require.NoError(t, err)
		assert.Equal(t, model.Network.Weights(), loaded.Network.Weights())
		assert.Zero(t, loaded.Normalization)
		assert.Nil(t, loaded.Classes)
	}
}

func TestWrappersAroundPartsOfTheNetwork(t *testing.T) {
	model := testModel(t, "resnet8")
	for _, wrapper := range []string{"_orig_mod.", "module.", "_checkpoint_wrapped_module._orig_mod."} {
		c := contentsOf(t, model)
		c.rename(strings.NewReplacer("layer1.", "layer1."+wrapper, "layer3.0.", "layer3.0."+wrapper, "linear.", "fc."+wrapper), "model.")
		loaded, err := c.decode(t)
		require.NoError(t, err)
		assert.Equal(t, model.Network.Weights(), loaded.Network.Weights())
	}
}

func TestSharedOddCheckpointsHoldTheReferenceModel(t *testing.T) {
	want, err := Load(testenv.Shared(t, "reference/resnet8-cifar10.safetensors"))
	require.NoError(t, err)
	for _, name := range []string{"compiled-stages", "pruned", "long-history"} {
		got, err := Load(testenv.Shared(t, "inputs/weights/"+name+".pt"))
		require.NoError(t, err)
		assert.Equal(t, want.Network.Weights(), got.Network.Weights(), name)
		assert.Equal(t, want.Network.Running(), got.Network.Running(), name)
	}
}

func TestPrunedTensorsAreMasked(t *testing.T) {
	model := testModel(t, "resnet8")
	c := contentsOf(t, model)
	for _, param := range model.Network.Params() {
		mask := zeros(c.tensors[param.Name].shape...)
		for i := 0; i < param.Size; i += 2 {
			binary.LittleEndian.PutUint32(mask.data[4*i:], math.Float32bits(1))
		}
		for i := 1; i < param.Size; i += 2 {
			param.Tensor.Float32s()[i] = 0
		}
		c.tensors[param.Name+"_orig"], c.tensors[param.Name+"_mask"] = c.tensors[param.Name], mask
		delete(c.tensors, param.Name)
	}
	loaded, err := c.decode(t)
	require.NoError(t, err)
	assert.Equal(t, model.Network.Weights(), loaded.Network.Weights())

	c.tensors["bn1.bias_mask"] = zeros(8)
	_, err = c.decode(t)
	assert.ErrorContains(t, err, "bn1.bias: its mask has the shape [8], not [16]")
}

func TestOtherNetworksAreRefused(t *testing.T) {
	set := func(name string, v view) func(*contents) { return func(c *contents) { c.tensors[name] = v } }
	describe := func(key, value string) func(*contents) { return func(c *contents) { c.metadata[key] = value } }
	holding := func(value float64) view {
		v := zeros(16)
		binary.LittleEndian.PutUint32(v.data[8:], math.Float32bits(float32(value)))
		return v
	}
	for want, edit := range map[string]func(*contents){
		"conv1.weight has the shape [64 3 7 7]":           set("conv1.weight", zeros(64, 3, 7, 7)),
		"layer2.0.bn1.bias: its shape is [128], not [32]": set("layer2.0.bn1.bias", zeros(128)),
		"its shortcuts have weights":                      set("layer2.0.downsample.0.weight", zeros(32, 16, 1, 1)),
		`"conv1.bias", for which`:                         set("conv1.bias", zeros(16)),
		`"layer3.1.bn1.bias", for which`:                  set("layer3.1.bn1.bias", zeros(64)),
		"bn1.bias: it holds the value NaN":                set("bn1.bias", holding(math.NaN())),
		"bn1.running_var: it holds the value -1":          set("bn1.running_var", holding(-1)),
		`bn1.bias: its type is "I8"`:                      set("bn1.bias", view{safetensors.I8, []uint64{16}, make([]byte, 16)}),
		"more than the limit of 100000":                   set("linear.weight", zeros(1<<40, 0)),
		"it has no head":                                  set("linear.weight", zeros()),
		"it has no bn1.running_mean":                      func(c *contents) { delete(c.tensors, "bn1.running_mean") },
		"it holds no tensors":                             func(c *contents) { clear(c.tensors) },
		"it has no layer1.0.conv1.weight":                 func(c *contents) { c.rename(strings.NewReplacer("layer", "stage"), "") },
		`several networks, such as "a." and "b."`:         func(c *contents) { c.rename(strings.NewReplacer(), "a.", "b.") },
		`several networks, such as "" and "module."`:      func(c *contents) { c.rename(strings.NewReplacer(), "", "module.") },
		`"conv1.weight_scale", for which`:                 set("conv1.weight_scale", zeros()),
		"gives resnet8 a layer of 24 channels":            set("conv1.weight", zeros(24, 3, 3, 3)),
		"not three numbers each":                          describe("mean", "0.5"),
		"the std 0 is not between":                        describe("std", "0,1,1"),
		"1 class names for 3 classes":                     describe("classes", `["a"]`),
	} {
		c := contentsOf(t, testModel(t, "resnet8"))
		edit(&c)
		_, err := c.decode(t)
		assert.ErrorContains(t, err, want)
	}
}

func TestAKilledRunIsToldToResume(t *testing.T) {
	dir := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(dir, "checkpoint.bin"), nil, 0o666))
	_, err := Load(dir)
	require.ErrorContains(t, err, "zosah train --resume")
}

func TestLoadNamesTheFile(t *testing.T) {
	dir := t.TempDir()
	cut := filepath.Join(dir, "cut")
	require.NoError(t, testModel(t, "resnet8").Save(cut))
	require.NoError(t, os.Truncate(cut, 100_000))
	for path, want := range map[string]string{cut: "the safetensors file is cut short", dir: "it is a folder", cut + "x": ""} {
		_, err := Load(path)
		assert.ErrorContains(t, err, path+": "+want)
	}
}

func TestPyTorchReadsOurWeightsAndWeReadItsCheckpoints(t *testing.T) {
	python, dir := testenv.Torch(t), t.TempDir()
	var batch imageset.Batch
	batch.Fill(imageset.DrawDemo().Test, []int{0, 1, 2, 3, 4}, imageset.StandardNormalization(), imageset.Augmentation{}, nil)
	images, err := binary.Append(nil, binary.LittleEndian, batch.Images.Float32s())
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(filepath.Join(dir, "images.bin"), images, 0o666))
	models := map[string]*Model{}
	for _, name := range []string{"resnet14", "resnet8-x2", "convnet", "convnet-x0.5", "zonet"} {
		models[name] = testModel(t, name)
		require.NoError(t, models[name].Save(filepath.Join(dir, name+".safetensors")))
	}
	for _, size := range []int{16, 48, 80, 96} {
		images := imageset.DrawDemoAt(size)
		images.Train = images.Train.WithClasses(images.Train.Classes()[:3])
		model, err := New(architecture.Spec{Name: architecture.ConvNet, Width: 0.5}, images, 1)
		require.NoError(t, err)
		require.NoError(t, model.Save(filepath.Join(dir, fmt.Sprintf("convnet-at-%d.safetensors", size))))
	}
	output, err := exec.Command(python, filepath.Join("testdata", "pytorch.py"), dir).CombinedOutput()
	require.NoError(t, err, "%s", output)

	for name, model := range models {
		var want []float32
		text, err := os.ReadFile(filepath.Join(dir, name+".json"))
		require.NoError(t, err)
		require.NoError(t, json.Unmarshal(text, &want))
		logits, err := model.Network.Logits(t.Context(), batch.Images, 1)
		require.NoError(t, err)
		assert.InDeltaSlice(t, want, logits.Float32s(), 1e-4, name)
		loaded, err := Load(filepath.Join(dir, name+".pt"))
		if name == "zonet" { // its shapes do not say how it pools
			require.ErrorContains(t, err, "needs the metadata")
			continue
		}
		require.NoError(t, err)
		assert.Equal(t, name, loaded.Name())
		assert.Equal(t, model.Network.Weights(), loaded.Network.Weights(), name)
		assert.Equal(t, model.Network.Running(), loaded.Network.Running(), name)
	}
	model := models["resnet14"]
	for _, name := range strings.Fields(`plain.pt legacy.th deepzero.pth ema.pth.tar list.pt module.pt legacy-module.pt
		script.pt channels-last.pt double.pt half.pt`) {
		loaded, err := Load(filepath.Join(dir, name))
		require.NoError(t, err)
		assert.Equal(t, model.Batches, loaded.Batches, name)
		if name == "half.pt" {
			assert.InDeltaSlice(t, model.Network.Weights(), loaded.Network.Weights(), 1e-3)
			continue
		}
		assert.Equal(t, model.Network.Weights(), loaded.Network.Weights(), name)
		assert.Equal(t, model.Network.Running(), loaded.Network.Running(), name)
	}
}

func FuzzMetadata(f *testing.F) {
	f.Add("0.5,0.4,0.3", "(0.2, 0.2, 0.2)", `["a","b","c"]`, "7")
	f.Add("NaN,0,0", "1,1,1,1", "null", "-1")
	network := testModel(f, "resnet8").Network
	f.Fuzz(func(t *testing.T, mean, std, classes, seed string) {
		model, again := &Model{Network: network}, &Model{Network: network}
		if model.setMetadata(map[string]string{meanKey: mean, stdKey: std, classesKey: classes, splitSeedKey: seed}) != nil {
			return
		}
		metadata, err := model.metadata()
		require.NoError(t, err)
		require.NoError(t, again.setMetadata(metadata))
		require.Equal(t, model, again)
	})
}

func TestADescriptionTravelsWithTheWeights(t *testing.T) {
	sameShapes := testModel(t, "32,s64,s128,128") // as convnet
	larger := testModel(t, "resnet8")
	_, err := larger.SetImageSize(64)
	require.NoError(t, err)
	for _, model := range []*Model{sameShapes, larger} {
		loaded, err := contentsOf(t, model).decode(t)
		require.NoError(t, err)
		assert.Equal(t, model.Network.Description(), loaded.Network.Description())
	}
	assert.NotContains(t, contentsOf(t, testModel(t, "resnet8")).metadata, networkKey)

	stored := contentsOf(t, sameShapes)
	stored.metadata[networkKey] = strings.Replace(stored.metadata[networkKey], "{", `{"own_loss":2,`, 1)
	loaded, err := stored.decode(t)
	require.NoError(t, err)
	assert.Equal(t, sameShapes.Network.Description(), loaded.Network.Description())

	for want, replacer := range map[string]*strings.Replacer{
		`newer release: json: unknown field "blur"`: strings.NewReplacer(`"stride"`, `"blur"`),
		"but holds only":        strings.NewReplacer(`:128`, `:4096`),
		"two tensors one name":  strings.NewReplacer("conv2", "conv1"),
		"it has no stem.weight": strings.NewReplacer("conv1", "stem"),
	} {
		c := contentsOf(t, sameShapes)
		c.metadata[networkKey] = replacer.Replace(c.metadata[networkKey])
		_, err := c.decode(t)
		assert.ErrorContains(t, err, want)
	}
}

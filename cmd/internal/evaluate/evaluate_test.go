package evaluate

import (
	"bytes"
	"encoding/json"
	"fmt"
	"image"
	"image/png"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/architecture"
	"github.com/zo-sah/zosah/classifier"
	"github.com/zo-sah/zosah/dataset"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/nn"
)

func evaluate(t *testing.T, args string) (status int, stdout, stderr string) {
	var out, log strings.Builder
	status = Command.Run(t.Context(), strings.Fields(args), &out, &log)
	return status, out.String(), log.String()
}

func write(t *testing.T, path string, content []byte) {
	t.Helper()
	require.NoError(t, os.MkdirAll(filepath.Dir(path), 0o777))
	require.NoError(t, os.WriteFile(path, content, 0o666))
}

// saveGuesser saves a model that gives class 1 the odds 8 to 1 against each other class, whatever it sees.
func saveGuesser(t *testing.T, path string, classes int, model classifier.Model) {
	t.Helper()
	var err error
	model.Network, err = architecture.ResNet(8).NewNetwork(classes, 1)
	require.NoError(t, err)
	weights := model.Network.Weights()
	clear(weights)
	weights[len(weights)-classes+1] = float32(math.Log(8))
	data, err := model.Encode()
	require.NoError(t, err)
	write(t, path, data)
}

// enterWorkspace moves to a folder with a run, bare weights, folders of images and a tiny CIFAR-100.
func enterWorkspace(t *testing.T) {
	t.Helper()
	t.Chdir(t.TempDir())
	seed := uint64(42)
	saveGuesser(t, "run/model.safetensors", 3, classifier.Model{
		Normalization: imageset.StandardNormalization(), Classes: []string{"ant", "bee", "cat"}, SplitSeed: &seed,
	})
	saveGuesser(t, "bare", 10, classifier.Model{})
	var picture bytes.Buffer
	require.NoError(t, png.Encode(&picture, image.NewGray(image.Rect(0, 0, 50, 20))))
	for i := range 10 {
		write(t, fmt.Sprintf("pets/bee/%d.png", i), picture.Bytes())
		write(t, fmt.Sprintf("pets/cat/%d.png", i/2), picture.Bytes())
	}
	for _, name := range []string{"hundred/train.bin", "hundred/test.bin"} {
		write(t, name, make([]byte, 2+imageset.ImageBytes))
	}
}

func TestAValidationSplitIsCalledSo(t *testing.T) {
	enterWorkspace(t)
	for _, split := range []string{"split/train", "split/val"} {
		require.NoError(t, os.CopyFS(split, os.DirFS("pets")))
	}
	_, stdout, _ := evaluate(t, "--weights run --data split")
	assert.Contains(t, stdout, "validation accuracy 66.67%")
	_, stdout, _ = evaluate(t, "--weights run --data split --json")
	assert.Contains(t, stdout, `"test_split": "validation"`)
}

func TestAccuracyMatchesClassesByNameAndKeepsTheSplit(t *testing.T) {
	enterWorkspace(t)
	status, stdout, stderr := evaluate(t, "--weights run --data pets --by-class")
	require.Zero(t, status, stderr)
	assert.Equal(t, `folder test accuracy 66.67% (2 of 3), loss 0.9163
  bee  100.00%  2 of 2  precision  66.67%  F1  80.00%
  cat    0.00%  0 of 1  precision   0.00%  F1   0.00%
macro average: recall 50.00%, precision 33.33%, F1 40.00%
`, stdout)
	assert.Contains(t, stderr, "seed 42 ")
	assert.Contains(t, stderr, "(from the weights file)")

	_, stdout, stderr = evaluate(t, "--weights run --data pets --split both --json --seed 0 --mean 0.5 --std 0.1,0.2,0.3")
	var result map[string]any
	require.NoError(t, json.Unmarshal([]byte(stdout), &result))
	assert.InDelta(t, 200.0/3, result["train_accuracy"], 1e-9)
	assert.InDelta(t, 200.0/3, result["test_accuracy"], 1e-9)
	assert.EqualValues(t, 12, result["train_images"])
	assert.Equal(t, []any{0.1, 0.2, 0.3}, result["std"])
	assert.Contains(t, stderr, "seed 0 ")
}

func TestBareWeightsAreTakenForCIFARs(t *testing.T) {
	enterWorkspace(t)
	require.NoError(t, os.Rename("pets/bee", "pets/automobile"))
	_, stdout, stderr := evaluate(t, "--weights bare --data pets")
	assert.Contains(t, stdout, "(10 of 15)", stderr)

	for _, name := range strings.Fields("data_batch_1 data_batch_2 data_batch_3 data_batch_4 data_batch_5 test_batch") {
		write(t, "ten/"+name+".bin", bytes.Repeat([]byte{1}, 1+imageset.ImageBytes))
	}
	_, stdout, stderr = evaluate(t, "--weights bare --data .") // which holds CIFAR-100 too
	assert.Contains(t, stdout, "cifar10 test accuracy 100.00% (1 of 1)", stderr)
}

func TestOneSplitIsScoredWholeUnlessTheModelWasTrainedOnIt(t *testing.T) {
	enterWorkspace(t)
	saveGuesser(t, "whole", 3, classifier.Model{Classes: []string{"ant", "bee", "cat"}})
	require.NoError(t, os.CopyFS("one/Validation", os.DirFS("pets")))
	write(t, "batch/test_batch.bin", bytes.Repeat([]byte{1}, 4*(1+imageset.ImageBytes)))
	for args, want := range map[string]string{
		"--weights whole --data pets":              "test accuracy 66.67% (10 of 15)",
		"--weights whole --data pets --seed 1":     "(2 of 3)",
		"--weights run --data pets --split all":    "all accuracy 66.67% (10 of 15)",
		"--weights run --data one":                 "(10 of 15)",
		"--weights run --data one/Validation":      "(10 of 15)",
		"--weights run --data one --split train":   "has test images only",
		"--weights bare --data batch":              "(4 of 4)",
		"--weights bare --data batch --split both": "it has no data_batch_1.bin",
	} {
		_, stdout, stderr := evaluate(t, args)
		assert.Contains(t, stdout+stderr, want, args)
	}
}

func TestClassesAreNeverMatchedWronglyInSilence(t *testing.T) {
	enterWorkspace(t)
	saveGuesser(t, "twelve", 12, classifier.Model{})
	for folder, classes := range map[string]string{
		"renamed": "plane car bird cat deer dog frog horse ship truck", "plural": "ants bee cats", "digits": "1 7",
		"numbered": "0 1 2 3 4 5 6 7 8 9 10 11",
	} {
		for class := range strings.FieldsSeq(classes) {
			write(t, filepath.Join(folder, "test", class, "1.pgm"), []byte("P2 1 1 1 0"))
		}
	}
	for args, want := range map[string]string{
		"bare --data renamed": `no class named "car", "plane": rename each with --class-map car=NAME,... to one of "airplane", "automobile"`,
		"bare --data renamed --class-map car=automobile,plane=airplane": "automobile  100.00%",
		"bare --data renamed --match order":                             "car    100.00%",
		"run --data plural":                                             `Warning: run has no class named "ants", "cats"`,
		"run --data plural --match name":                                "rename each",
		"bare --data digits":                                            "1  100.00%",
		"run --data digits":                                             `no class named "1", "7"`,
		"twelve --data numbered":                                        "give --match number or --match order",
		"twelve --data numbered --match number":                         "(1 of 12)",
	} {
		_, stdout, stderr := evaluate(t, "--by-class --weights "+args)
		assert.Contains(t, stdout+stderr, want, args)
	}
}

func TestImages(t *testing.T) {
	enterWorkspace(t)
	status, stdout, stderr := evaluate(t, "--weights run pets/bee/0.png pets/cat/1.png --top 2")
	require.Zero(t, status, stderr)
	assert.Equal(t, "pets/bee/0.png  bee 80.0%  ant 10.0%\npets/cat/1.png  bee 80.0%  ant 10.0%\n", stdout)

	_, stdout, stderr = evaluate(t, "--weights bare pets/bee/0.png --json --top 99")
	var result struct{ Images []prediction }
	require.NoError(t, json.Unmarshal([]byte(stdout), &result))
	require.Len(t, result.Images[0].Classes, 10)
	assert.Equal(t, "automobile", result.Images[0].Classes[0].Class)
	assert.InDelta(t, 8.0/17, result.Images[0].Classes[0].Probability, 1e-6)
	assert.Contains(t, stderr, "taking those of CIFAR-10")
	assert.Contains(t, stderr, "the weights file has none")
}

func TestMistakesEndWithOneClearLine(t *testing.T) {
	enterWorkspace(t)
	for args, want := range map[string]struct {
		status int
		line   string
	}{
		"--dataset demo":                                              {2, "--weights is needed"},
		"--weights run":                                               {2, "name the images"},
		"--weights run --dataset mnist":                               {2, `not "mnist"`},
		"--weights run --dataset folder":                              {2, "needs --data"},
		"--weights run --dataset demo --data pets":                    {2, "takes no --data"},
		"--weights run --data pets --split val":                       {2, `not "val"`},
		"--weights run --data pets --workers -1":                      {2, "--workers"},
		"--weights run --data pets --mean 0.5":                        {2, "go together"},
		"--weights run --data pets --mean 125 --std 62":               {2, "scaled to [0, 1]"},
		"--weights run --data pets --mean 0 --std NaN":                {2, "the std NaN"},
		"--weights run --data pets --mirror folder":                   {2, "--mirror must be"},
		"--weights run a.png --top 0":                                 {2, "--top"},
		"--weights run a.png --by-class":                              {2, "applies to a data set"},
		"--weights run a.png --confusion c.png":                       {2, "applies to a data set"},
		"--weights run --data pets --confusion run/model.safetensors": {2, "a file named *.png or *.svg"},
		"--weights run --data pets --confusion c.png --split both":    {2, "draws one matrix"},
		"--weights run pets --csv pets/bee/0.png":                     {2, "a file named *.csv"},
		"--weights run --dataset demo --csv a.csv":                    {2, "applies to image files and folders"},
		"--weights run hundred":                                       {1, "hundred holds no image files"},
		"--weights run bare --skip-unreadable":                        {1, "none of the images can be read"},
		"--weights run --data pets/cat":                               {1, "without labels: zosah evaluate --weights run pets/cat"},
		"--weights absent --data pets":                                {1, "absent: "},
		"--weights pets/bee/0.png --data pets":                        {1, "neither a safetensors file nor a checkpoint"},
		"--weights run bare":                                          {1, "bare: it is not a PNG"},
		"--weights run --dataset cifar10 --data absent":               {1, "absent: "},
		"--weights bare --dataset CIFAR-10 --data hundred":            {1, "holds CIFAR-100, not CIFAR-10"},
		"--weights bare --data hundred":                               {1, "bare has 10 classes, but the data (cifar100) has 100"},
		"--weights bare --data hundred pets/bee/0.png --top 1":        {1, "bare has 10 classes, but the data has 100"},
	} {
		status, stdout, stderr := evaluate(t, args)
		lines := strings.Split(strings.TrimSpace(stderr), "\n")
		assert.Equal(t, want.status, status, args)
		assert.Contains(t, lines[len(lines)-1], want.line, args)
		assert.Empty(t, stdout, args)
	}
}

func TestTheWeightsGiveTheLayersAndTheImageSize(t *testing.T) {
	enterWorkspace(t)
	network, err := architecture.Build(nn.Description{
		ImageSize: 48, Classes: 2, Layers: []nn.Layer{{Conv: "only", Norm: "norm", Channels: 16, Stride: 2}},
	}, 1)
	require.NoError(t, err)
	model := classifier.Model{Network: network, Classes: []string{"bee", "cat"}}
	weights, err := model.Encode()
	require.NoError(t, err)
	write(t, "own", weights)
	for _, images := range []string{"--data pets", "pets"} {
		status, stdout, stderr := evaluate(t, "--weights own --json "+images)
		require.Zero(t, status, stderr)
		assert.Contains(t, stdout, `"image_size": 48`)
	}
}

func TestOnlyTheScoredSplitIsDecoded(t *testing.T) {
	enterWorkspace(t)
	require.NoError(t, os.CopyFS("two/test", os.DirFS("pets")))
	write(t, "two/train/bee/damaged.png", nil)
	write(t, "two/train/cat/damaged.png", nil)
	status, stdout, stderr := evaluate(t, "--weights run --data two")
	require.Zero(t, status, stderr)
	assert.Contains(t, stdout, "(10 of 15)")
	_, _, stderr = evaluate(t, "--weights run --data two --split both")
	assert.Contains(t, stderr, "damaged.png")
}

func TestARunsOwnDataAreReadAsInTraining(t *testing.T) {
	enterWorkspace(t)
	require.NoError(t, os.Rename("pets/bee", "pets/wasp"))
	require.NoError(t, os.CopyFS("other", os.DirFS("pets")))
	write(t, "run/config.json", []byte(`{"format_version": 1, "command": "train", "name": "a", "problem": "b", "method": "zosah",
		"settings": {"data": "pets", "class_map": {"wasp": "bee"}, "inputs": {"held_out_digest": "0"}}}`))
	for args, want := range map[string]string{
		"--data pets":                      "66.67% (2 of 3)",
		"--data pets --class-map wasp=ant": "0.00% (0 of 3)",
		"--data other":                     `no class named "wasp"`,
	} {
		_, stdout, stderr := evaluate(t, "--weights run "+args)
		assert.Contains(t, stdout+stderr, want, args)
	}
}

func TestClassesWhoseNamesAreNotUTF8StayApart(t *testing.T) {
	enterWorkspace(t)
	if os.Rename("pets/bee", "pets/\xe9") != nil || os.Rename("pets/cat", "pets/\xe8") != nil || runtime.GOOS == "windows" {
		t.Skip("this file system has only UTF-8 names")
	}
	data, err := dataset.Open(t.Context(), dataset.Options{Path: "pets"}, 1)
	require.NoError(t, err)
	require.Equal(t, []string{`\xe8`, `\xe9`}, data.Train.Classes())
	saveGuesser(t, "latin", 2, classifier.Model{Classes: data.Train.Classes()})
	status, stdout, stderr := evaluate(t, "--weights latin --data pets --split all")
	require.Zero(t, status, stderr)
	assert.Contains(t, stdout, "(10 of 15)")
}

package cifar

import (
	"archive/tar"
	"bytes"
	"context"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/testenv"
)

var pickles = []string{
	"python2-protocol0", "python2-protocol1", "python2-protocol2",
	"python3-protocol0", "python3-protocol2", "python3-protocol4", "python3-protocol5",
}

func TestEveryLayoutGivesTheSameData(t *testing.T) {
	stray := tree{"readme.html": []byte("<html>"), "._test_batch.bin": {1}, "bin/train": {1}, "old/train.bin": {1}, "CIFAR-10-C.tar": nil}
	for _, v := range variants {
		bin, python, stem := binaryTree(v), pythonTree(t, v), strings.ToLower(v.title)
		official := bin.with(stray).under(stem + "-batches-bin")
		for name, c := range map[string]struct {
			files tree
			path  string
		}{
			"batches":         {bin.with(stray), ""},
			"one batch":       {bin, v.test[0] + ".bin"},
			"above":           {official.under("my data/ü [1]").with(stray), ""},
			"archive":         {tree{"a": official.tarGz(t)}, "a"},
			"padded archive":  {tree{"a": append(official.tarGz(t), make([]byte, 99)...)}, "a"},
			"plain tar":       {tree{"a.tar.gz": official.under("./x").tar(t)}, "a.tar.gz"},
			"zip":             {tree{"a.zip": python.zip(t)}, "a.zip"},
			"archive above":   {tree{"Downloads/" + stem + "-binary (1).tar.gz": official.tarGz(t)}, ""},
			"half unpacked":   {official.without(stem + "-batches-bin/" + v.test[0] + ".bin").with(tree{v.archive: official.tarGz(t)}), ""},
			"torchvision":     {python.under(stem + "-batches-py").with(tree{stem + "-python.tar.gz": {1}}), ""},
			"keras 3":         {python.under(".keras/datasets/" + stem + "-batches-py-target/" + stem + "-batches-py"), ""},
			"keras 3, packed": {tree{"datasets/" + stem + "-batches-py-target_archive": python.under("x").tarGz(t)}, ""},
		} {
			t.Run(v.name+" "+name, func(t *testing.T) {
				path := filepath.Join(c.files.write(t), c.path)
				for _, name := range []string{"", v.name} {
					data, err := readWhole(t.Context(), path, name)
					require.NoError(t, err)
					requireRecords(t, v, data)
				}
			})
		}
	}
}

func TestEveryPickleProtocol(t *testing.T) {
	for _, name := range pickles {
		t.Run(name, func(t *testing.T) {
			data, err := readWhole(t.Context(), batchTree(layout{cifar10, true}, pickled(t, name)).write(t), "")
			require.NoError(t, err)
			requireRecords(t, cifar10, data)
		})
	}
}

func TestClassNamesComeFromTheFilesWhereTheyFit(t *testing.T) {
	own := strings.Fields("a b c d e f g h i j")
	binary, python := layout{cifar10, false}, layout{cifar10, true}
	assert.Equal(t, own, binary.parseNames([]byte("\ufeff"+strings.Join(own, "\r\n")+"\r\n\r\n")))
	assert.Equal(t, own, python.parseNames([]byte("}U\x0blabel_names](U\x01"+strings.Join(own, "U\x01")+"es.")))
	assert.Equal(t, cifar10.classes, binary.parseNames([]byte("a\nb\n")))
	assert.Equal(t, cifar10.classes, python.parseNames([]byte("<html>")))
}

func TestRefusalsNameTheFileAndTheCause(t *testing.T) {
	bin, python, good := binaryTree(cifar10), pythonTree(t, cifar10), records(cifar10)
	second := func(content []byte) tree { return bin.with(tree{"data_batch_2.bin": content}) }
	secondPickle := func(content []byte) tree { return python.with(tree{"data_batch_2": content}) }
	relabelled := bytes.Replace(pickled(t, "python3-protocol2"), []byte("K\x03K\t"), []byte("K\x03K\n"), 1)
	archive := bin.tarGz(t)
	flipped := slices.Clone(archive)
	flipped[len(flipped)-6]++
	for _, c := range []struct {
		name, path string
		files      tree
		want       string
	}{
		{imageset.CIFAR10, "absent", nil, "absent: "},
		{imageset.CIFAR10, "", nil, "holds no CIFAR-10"},
		{imageset.CIFAR10, "", bin.without("data_batch_4.bin"), "it has no data_batch_4.bin"},
		{imageset.CIFAR100, "", binaryTree(cifar100).without("test.bin"), "it has no test.bin"},
		{imageset.CIFAR10, "", second(good[:5000]), "data_batch_2.bin: it is cut short"},
		{imageset.CIFAR10, "", second(nil), "data_batch_2.bin: the file is empty"},
		{imageset.CIFAR10, "", second([]byte("<!DOCTYPE html>")), "data_batch_2.bin: it is a web page"},
		{imageset.CIFAR10, "", second(slices.Concat(good, []byte{10}, good[1:])), "data_batch_2.bin: record 3 has the label 10"},
		{imageset.CIFAR10, "", second(records(cifar100)), "data_batch_2.bin: its size is that of CIFAR-100's records"},
		{imageset.CIFAR10, "", second(slices.Repeat(good, 5000)), "data_batch_1.bin: it is cut short: it has 2 records"},
		{imageset.CIFAR10, "", second(make([]byte, 30_730_000)), "data_batch_2.bin: it ends in zeros"},
		{imageset.CIFAR10, "", secondPickle(python["data_batch_2"][:3000]), "data_batch_2: the pickle is cut short"},
		{imageset.CIFAR10, "", secondPickle(relabelled), "data_batch_2: record 2 has the label 10"},
		{imageset.CIFAR10, "", secondPickle([]byte("\x80\x02}.")), "data_batch_2: it is not a batch of CIFAR-10"},
		{imageset.CIFAR100, "", bin, "holds CIFAR-10, not CIFAR-100"},
		{imageset.CIFAR100, "a", tree{"a": archive}, "holds CIFAR-10, not CIFAR-100"},
		{"", "", bin.under("a").with(binaryTree(cifar100).under("b")), "both CIFAR-10 and CIFAR-100"},
		{"", "a", tree{"a": archive[:len(archive)/2]}, "a: the archive is cut short"},
		{"", "a", tree{"a": flipped}, "a: the archive is cut short or damaged (gzip: invalid checksum)"},
		{"", "a", tree{"a": []byte("<html>")}, "a: it is a web page"},
		{"", "a", tree{"a": tree{"data_batch_1.mat": nil}.tarGz(t)}, "holds no batches"},
		{"", "a", tree{"a": tree{"cifar-10-binary.tar.gz": archive}.tarGz(t)}, "holds no batches"},
	} {
		_, err := readWhole(t.Context(), filepath.Join(c.files.write(t), c.path), c.name)
		if assert.ErrorContains(t, err, c.want) {
			assert.NotContains(t, err.Error(), "\n")
		}
	}
}

func unpack(t *testing.T, data []byte) ([]place, error) {
	return readArchive(t.Context(), "archive", io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data))))
}

func TestLimits(t *testing.T) {
	claiming := func(name string, size int64) []byte {
		var data bytes.Buffer
		require.NoError(t, tar.NewWriter(&data).WriteHeader(&tar.Header{Name: name, Size: size}))
		return data.Bytes()
	}
	many := tree{}
	for i := range maxArchiveEntries + 1 {
		many[strconv.Itoa(i)] = nil
	}
	for _, c := range []struct {
		archive []byte
		want    error
	}{
		{claiming("stray", maxArchiveBytes+1), errArchiveTooLarge},
		{claiming("train.bin", maxBatchBytes+1), errBatchTooLarge},
		{many.tar(t), errTooManyEntries},
		{many.zip(t), errTooManyEntries},
		{many.under(strings.Repeat("x", 600)).zip(t), errTooManyEntries},
	} {
		_, err := unpack(t, c.archive)
		assert.ErrorIs(t, err, c.want)
	}
	dir := binaryTree(cifar100).write(t)
	require.NoError(t, os.Truncate(filepath.Join(dir, "train.bin"), maxBatchBytes+1))
	_, err := readWhole(t.Context(), dir, "")
	assert.ErrorContains(t, err, "train.bin: it is larger than the limit of 256 MiB")
}

func TestArchiveWritesNothing(t *testing.T) {
	root := tree{"deep/a.tar.gz": binaryTree(cifar10).under("../outside").tarGz(t)}.write(t)
	t.Chdir(filepath.Join(root, "deep"))
	data, err := readWhole(t.Context(), "a.tar.gz", "")
	require.NoError(t, err)
	requireRecords(t, cifar10, data)
	assert.NoDirExists(t, filepath.Join(root, "outside"))
	assert.NoDirExists(t, "outside")
}

func TestOpenStopsAtACancel(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	for _, path := range []string{"", "a.tar"} {
		root := binaryTree(cifar10).with(tree{"a.tar": binaryTree(cifar10).tar(t)}).write(t)
		_, err := readWhole(ctx, filepath.Join(root, path), "")
		assert.ErrorIs(t, err, context.Canceled)
	}
}

func TestRealCIFARIsBalancedAndNamedAsWeExpect(t *testing.T) {
	for _, v := range variants {
		data, err := readWhole(t.Context(), testenv.CIFAR(t), v.name)
		require.NoError(t, err)
		assert.Equal(t, v.classes, data.Train.Classes())
		counts := make([]int, len(v.classes))
		for _, label := range labelsOf(data.Train) {
			counts[label]++
		}
		assert.Equal(t, slices.Min(counts), slices.Max(counts))
		measured := imageset.MeasureNormalization(data.Test)
		standard := imageset.StandardNormalization()
		assert.InDeltaSlice(t, standard.Mean[:], measured.Mean[:], 0.02)
	}
}

func FuzzBatch(f *testing.F) {
	for _, name := range pickles {
		f.Add(pickled(f, name))
	}
	f.Add(records(cifar10))
	f.Add(records(cifar100))
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, l := range layouts {
			set, classes := &recordList{}, l.parseNames(data)
			require.Len(t, classes, len(l.classes))
			if l.parse(data, set) == nil {
				_, err := imageset.NewSet(set.images, set.labels, classes)
				require.NoError(t, err)
				require.NotEmpty(t, set.labels)
			}
		}
	})
}

func FuzzArchive(f *testing.F) {
	files := tree{"a/train": {1}, "../test.bin": {2}}
	f.Add(files.tar(f))
	f.Add(files.tarGz(f))
	f.Add(files.zip(f))
	f.Fuzz(func(t *testing.T, data []byte) {
		places, _ := unpack(t, data)
		for _, p := range places {
			require.NotEmpty(t, p.files)
			require.True(t, strings.HasPrefix(p.path, "archive"))
		}
	})
}

package cifar

import (
	"crypto/sha256"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/imageset"
)

// Every test here names a loopback mirror and a temporary cache.

func TestDownloadHappensOnceAndRepairsTheCache(t *testing.T) {
	archive, cache := binaryTree(cifar10).under("cifar-10-batches-bin").tarGz(t), filepath.Join(t.TempDir(), "new")
	t.Setenv(cacheVariable, cache)
	var requests atomic.Int32
	mirror := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		requests.Add(1)
		assert.Equal(t, "/sets/cifar-10-binary.tar.gz", r.URL.Path)
		_, _ = w.Write(archive)
	}))
	defer mirror.Close()
	official := *cifar10
	defer func() { *cifar10 = official }()
	cifar10.archiveBytes, cifar10.archiveSHA256 = int64(len(archive)), fmt.Sprintf("%x", sha256.Sum256(archive))
	open := func(wantRequests int32) string {
		var log strings.Builder
		data, err := ReadCached(t.Context(), imageset.CIFAR10, mirror.URL+"/sets/", &log)
		require.NoError(t, err)
		requireRecords(t, cifar10, data)
		require.Equal(t, wantRequests, requests.Load())
		return log.String()
	}
	assert.Contains(t, open(1), "Downloading CIFAR-10")
	assert.NotContains(t, open(1), "Downloading")
	require.NoError(t, os.Truncate(filepath.Join(cache, cifar10.archive), 100))
	assert.Contains(t, open(2), "cut short")
}

func TestFailedDownloadSaysWhatToFetchAndWhereToPutIt(t *testing.T) {
	cache := t.TempDir()
	t.Setenv(cacheVariable, cache)
	mirror := httptest.NewServer(http.NotFoundHandler())
	defer mirror.Close()
	var log strings.Builder
	address := strings.Replace(mirror.URL, "//", "//user:secret@", 1)
	_, err := ReadCached(t.Context(), imageset.CIFAR100, address, &log)
	path := filepath.Join(cache, "cifar-100-binary.tar.gz")
	require.ErrorContains(t, err, "404")
	require.ErrorContains(t, err, "~kriz/cifar-100-binary.tar.gz yourself and save it as "+path)
	assert.NotContains(t, log.String()+err.Error(), "secret")

	require.NoError(t, os.WriteFile(path, binaryTree(cifar100).tarGz(t), 0o666))
	data, err := ReadCached(t.Context(), imageset.CIFAR100, address, io.Discard)
	require.NoError(t, err)
	requireRecords(t, cifar100, data)
}

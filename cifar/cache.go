package cifar

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/zo-sah/zosah/cifar/internal/download"
)

// cacheVariable names the environment variable that moves the cache.
const cacheVariable = "ZOSAH_CACHE"

func cacheFolder() (string, error) {
	if dir := os.Getenv(cacheVariable); dir != "" {
		return dir, nil
	}
	dir, err := os.UserCacheDir()
	if err != nil {
		return "", fmt.Errorf("there is no folder to download into (%w): set %s, or give --data", err, cacheVariable)
	}
	return filepath.Join(dir, "zosah"), nil
}

// ReadCached reads CIFAR-10 or CIFAR-100 from the user's cache, after downloading it if it is absent or damaged. An
// empty mirror means its home.
func ReadCached(ctx context.Context, name, mirror string, log io.Writer) (*Data, error) {
	v := variants[name]
	dir, err := cacheFolder()
	if err != nil {
		return nil, err
	}
	candidates, _ := search(ctx, dir, v) // a cache that is not there yet has none
	for _, s := range slices.DeleteFunc(candidates, func(s candidate) bool { return s.variant != v }) {
		data, err := s.read(ctx, log)
		if err == nil {
			err = data.Incomplete
		}
		if err == nil || ctx.Err() != nil {
			return data, err
		}
		fmt.Fprintf(log, "A copy in the cache cannot be used: %v.\n", err)
	}
	address, err := url.Parse(cmp.Or(mirror, officialHome))
	if err != nil {
		return nil, fmt.Errorf("the mirror: %w", err)
	}
	if !strings.HasSuffix(address.Path, ".tar.gz") {
		address = address.JoinPath(v.archive)
	}
	file := download.File{URL: address.String(), Path: filepath.Join(dir, v.archive), Bytes: v.archiveBytes, SHA256: v.archiveSHA256}
	fmt.Fprintf(log, "Downloading %s (%.0f MB) from %s to %s.\n", v.title, float64(file.Bytes)/1e6, address.Redacted(), dir)
	if err := download.Fetch(ctx, file, log); err != nil {
		if ctx.Err() != nil {
			return nil, fmt.Errorf("the download was stopped, and the next run will continue it: %w", ctx.Err())
		}
		return nil, fmt.Errorf("cannot download %s: %w; fetch %s/%s yourself and save it as %s, or give its place with --data",
			v.title, err, officialHome, v.archive, file.Path)
	}
	return openArchive(ctx, file.Path, v, log)
}

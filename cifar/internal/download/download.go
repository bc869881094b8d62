// Package download fetches a file of known size and checksum. The file appears under its name only when it is whole
// and right; until then it grows beside it, so that a later call continues where this one stopped.
package download

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"

	"github.com/zo-sah/zosah/internal/atomicfile"
)

// These bound the attempts in a row that bring nothing new.
const (
	maxFailures = 4
	maxRefusals = 8 // by a server that is busy
	maxWait     = 15 * time.Minute
)

// A File says what to fetch, and where to.
type File struct {
	URL, Path string
	Bytes     int64
	SHA256    string
}

// A finalError is a failure that another attempt would only repeat.
type finalError struct{ error }

func (e finalError) Unwrap() error { return e.error }

// A busyError is a server's answer that it may serve the file later.
type busyError struct {
	error
	wait time.Duration // that it asks for, if any
}

type downloader struct {
	File
	transport *http.Transport
	timeout   time.Duration // of silence from the server
	pause     time.Duration // after the first failure; it doubles with each further one
	sleep     func(time.Duration) <-chan time.Time
	log       io.Writer
}

// Fetch downloads the file, unless it is already there. It follows redirects and the proxy variables, and waits for
// another process that is fetching the same file.
func Fetch(ctx context.Context, file File, log io.Writer) error {
	return newDownloader(file, log).fetch(ctx)
}

func newDownloader(file File, log io.Writer) *downloader {
	// Some servers label a .gz file as gzip-encoded, and it must not be unpacked on the way.
	transport := &http.Transport{Proxy: http.ProxyFromEnvironment, DisableCompression: true}
	return &downloader{File: file, transport: transport, timeout: 30 * time.Second, pause: 500 * time.Millisecond, sleep: time.After, log: log}
}

func (d *downloader) fetch(ctx context.Context) error {
	defer d.transport.CloseIdleConnections()
	if err := os.MkdirAll(filepath.Dir(d.Path), 0o777); err != nil {
		return err
	}
	lock := flock.New(d.Path + ".lock")
	defer lock.Close()
	// Where the file system has no locks, the checksum still catches two writers.
	if locked, err := lock.TryLock(); err == nil && !locked {
		fmt.Fprintln(d.log, "Waiting for another process that is downloading the same file.")
		if _, err := lock.TryLockContext(ctx, d.pause); err != nil {
			return err
		}
	}
	if d.verify(d.Path) == nil {
		return nil
	}
	partial := d.Path + ".part"
	for again := true; ; again = false {
		pieced, err := d.complete(ctx, partial)
		if err != nil {
			return err
		}
		if err = d.verify(partial); err == nil {
			return atomicfile.Rename(partial, d.Path)
		}
		if removal := os.Remove(partial); removal != nil || !pieced || !again {
			return err
		}
		fmt.Fprintln(d.log, "The pieces do not give the right checksum: downloading from the start.")
	}
}

// complete grows the file at path to its full size, and tells whether it came in more than one piece.
func (d *downloader) complete(ctx context.Context, path string) (pieced bool, err error) {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE, 0o666)
	if err != nil {
		return false, err
	}
	defer file.Close()
	size, err := file.Seek(0, io.SeekEnd)
	if err != nil {
		return false, err
	}
	part := &partialFile{file: file, size: size}
	var waited time.Duration
	for failures, furthest := 0, size; part.size < d.Bytes; {
		pieced = pieced || part.size > 0
		err := d.transfer(ctx, part)
		if err == nil {
			break
		}
		if ctx.Err() != nil {
			return false, ctx.Err()
		}
		if part.size > furthest {
			failures, furthest, waited = 0, part.size, 0
		} else {
			failures++
		}
		refusal, busy := errors.AsType[busyError](err)
		if failures >= maxFailures && !busy || failures >= maxRefusals || errors.As(err, new(finalError)) {
			return false, err
		}
		wait := max(d.pause<<max(failures-1, 0), refusal.wait)
		if waited += wait; waited > maxWait {
			return false, fmt.Errorf("%w, and asks to come back in %v", err, wait.Round(time.Second))
		}
		fmt.Fprintf(d.log, "Trying again from byte %d in %v: %v.\n", part.size, wait.Round(100*time.Millisecond), err)
		select {
		case <-ctx.Done():
			return false, ctx.Err()
		case <-d.sleep(wait):
		}
	}
	return pieced || size > 0, errors.Join(file.Sync(), file.Close())
}

func (d *downloader) verify(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	hash := sha256.New()
	if _, err := io.Copy(hash, io.LimitReader(file, d.Bytes+1)); err != nil {
		return err
	}
	if sum := hex.EncodeToString(hash.Sum(nil)); sum != d.SHA256 {
		return fmt.Errorf("its SHA-256 checksum is %s, not %s", sum, d.SHA256)
	}
	return nil
}

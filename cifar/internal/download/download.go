// Package download fetches a file of known size and checksum. The file appears under its name only when it is whole
// and right; until then it grows beside it, so that a later call continues where this one stopped.
package download

import (
	"bufio"
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"
	"github.com/hashicorp/go-retryablehttp"

	"github.com/zo-sah/zosah/internal/atomicfile"
	"github.com/zo-sah/zosah/internal/progress"
	"github.com/zo-sah/zosah/internal/sniff"
)

const (
	maxRetries = 7               // of a request that fails, or that the server is too busy for
	maxWait    = 2 * time.Minute // before a retry, whatever the server asks for
	maxStalls  = 4               // transfers in a row that bring nothing new
)

// A File says what to fetch, and where to.
type File struct {
	URL, Path string
	Bytes     int64
	SHA256    string
}

type downloader struct {
	File
	client  *retryablehttp.Client
	timeout time.Duration // of silence from the server
	log     io.Writer
}

// Fetch downloads the file, unless it is already there. It follows redirects and the proxy variables, and waits for
// another process that is fetching the same file.
func Fetch(ctx context.Context, file File, log io.Writer) error {
	return newDownloader(file, log).fetch(ctx)
}

func newDownloader(file File, log io.Writer) *downloader {
	d := &downloader{File: file, client: retryablehttp.NewClient(), timeout: 30 * time.Second, log: log}
	// Some servers label a .gz file as gzip-encoded, and it must not be unpacked on the way.
	d.client.HTTPClient.Transport = &http.Transport{Proxy: http.ProxyFromEnvironment, DisableCompression: true, ResponseHeaderTimeout: d.timeout,
		TLSHandshakeTimeout: d.timeout, DialContext: (&net.Dialer{Timeout: d.timeout}).DialContext}
	d.client.Logger, d.client.ErrorHandler = nil, retryablehttp.PassthroughErrorHandler
	d.client.RetryMax, d.client.RetryWaitMin, d.client.RetryWaitMax = maxRetries, 100*time.Millisecond, maxWait
	d.client.Backoff = func(least, most time.Duration, attempt int, response *http.Response) time.Duration {
		wait := min(retryablehttp.DefaultBackoff(least, most, attempt, response), most)
		fmt.Fprintf(log, "Trying again in %v.\n", wait.Round(100*time.Millisecond))
		return wait
	}
	return d
}

func (d *downloader) fetch(ctx context.Context) error {
	defer d.client.HTTPClient.CloseIdleConnections()
	if err := os.MkdirAll(filepath.Dir(d.Path), 0o777); err != nil {
		return err
	}
	lock := flock.New(d.Path + ".lock")
	defer lock.Close()
	// Where the file system has no locks, the checksum still catches two writers.
	if locked, err := lock.TryLock(); err == nil && !locked {
		fmt.Fprintln(d.log, "Waiting for another process that is downloading the same file.")
		if _, err := lock.TryLockContext(ctx, d.client.RetryWaitMin); err != nil {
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
	var broke error
	for stalls, furthest, transfers := 0, int64(-1), 0; ; stalls, transfers = stalls+1, transfers+1 {
		size, err := file.Seek(0, io.SeekEnd)
		if size > furthest {
			stalls, furthest = 0, size
		}
		switch {
		case err != nil || ctx.Err() != nil:
			return false, cmp.Or(err, ctx.Err())
		case size >= d.Bytes:
			return pieced || transfers == 0, cmp.Or(file.Sync(), file.Close())
		case stalls == maxStalls:
			return false, fmt.Errorf("the transfer broke off after %d of %d bytes (%w)", size, d.Bytes, broke)
		}
		pieced = pieced || size > 0
		if broke, err = d.transfer(ctx, file, size); err != nil {
			return false, err
		}
	}
}

// transfer asks for the rest of the file, from an offset on. It returns why the transfer broke off, or why no other should follow.
func (d *downloader) transfer(ctx context.Context, file *os.File, from int64) (broke, final error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	request, err := retryablehttp.NewRequestWithContext(ctx, http.MethodGet, d.URL, nil)
	if err != nil {
		return nil, err
	}
	if from > 0 {
		request.Header.Set("Range", fmt.Sprintf("bytes=%d-", from))
	}
	response, err := d.client.Do(request)
	if err != nil {
		return nil, cmp.Or(errors.Unwrap(err), err) // without the address, which may hold a secret
	}
	defer response.Body.Close()
	silence := time.AfterFunc(d.timeout, func() { cancel(fmt.Errorf("the server was silent for %v", d.timeout)) })
	defer silence.Stop()
	body := bufio.NewReader(response.Body)
	switch response.StatusCode {
	case http.StatusPartialContent:
	case http.StatusRequestedRangeNotSatisfiable:
		return errors.New("the server cannot continue it"), file.Truncate(0)
	case http.StatusOK:
		if head, _ := body.Peek(sniff.HeadBytes); len(head) > 0 && sniff.Explain(head, nil) != nil {
			return nil, fmt.Errorf("the server sent something else: %w", sniff.Explain(head, nil))
		} else if length := response.ContentLength; length >= 0 && length != d.Bytes {
			return nil, fmt.Errorf("the server's file has %d bytes, not %d, so its checksum cannot match", length, d.Bytes)
		}
		from = 0
	default:
		return nil, fmt.Errorf("%s answered %s", response.Request.URL.Host, response.Status)
	}
	bar := progress.New(d.log, "downloading", from, d.Bytes)
	defer bar.Close()
	for buffer := make([]byte, 1<<16); from < d.Bytes && broke == nil && final == nil; silence.Reset(d.timeout) {
		var n int
		n, broke = body.Read(buffer[:min(int64(len(buffer)), d.Bytes-from)])
		_, final = file.WriteAt(buffer[:n], from)
		from += int64(n)
		bar.Set(from)
	}
	return cmp.Or(context.Cause(ctx), broke), final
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

package download

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"strconv"
	"time"

	"github.com/zo-sah/zosah/internal/progress"
	"github.com/zo-sah/zosah/internal/sniff"
)

// A partialFile is the start of a download. Failing to write it is final.
type partialFile struct {
	file *os.File
	size int64
}

func (p *partialFile) append(data []byte) error {
	n, err := p.file.WriteAt(data, p.size)
	p.size += int64(n)
	if err != nil {
		return finalError{err}
	}
	return nil
}

func (p *partialFile) empty() error {
	if err := p.file.Truncate(0); err != nil {
		return finalError{err}
	}
	p.size = 0
	return nil
}

// transfer asks once for the rest of the file. Without an error, the file is then complete.
func (d *downloader) transfer(ctx context.Context, part *partialFile) (err error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	silence := time.AfterFunc(d.timeout, func() { cancel(fmt.Errorf("the server was silent for %v", d.timeout)) })
	defer silence.Stop()
	defer func() {
		if err != nil && ctx.Err() != nil {
			err = context.Cause(ctx)
		}
	}()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, d.URL, nil)
	if err != nil {
		return finalError{err}
	}
	request.Header.Set("Accept-Encoding", "identity")
	if part.size > 0 {
		request.Header.Set("Range", fmt.Sprintf("bytes=%d-", part.size))
	}
	response, err := (&http.Client{Transport: d.transport}).Do(request)
	if err != nil {
		return errors.Unwrap(err) // without the address, which the caller names
	}
	defer response.Body.Close()
	body := bufio.NewReader(response.Body)
	if err := d.accept(response, body, part); err != nil {
		return err
	}
	bar := progress.New(d.log, "downloading", part.size, d.Bytes)
	defer bar.Close()
	buffer := make([]byte, 1<<16)
	for part.size < d.Bytes {
		n, readErr := body.Read(buffer[:min(int64(len(buffer)), d.Bytes-part.size)])
		if err := part.append(buffer[:n]); err != nil {
			return err
		}
		silence.Reset(d.timeout)
		bar.Set(part.size)
		if readErr != nil && part.size < d.Bytes {
			return fmt.Errorf("the transfer broke off after %d of %d bytes (%w)", part.size, d.Bytes, readErr)
		}
	}
	return nil
}

// accept checks that the body continues the file, which it empties if the body is the whole of it.
func (d *downloader) accept(response *http.Response, body *bufio.Reader, part *partialFile) error {
	switch status := response.StatusCode; {
	case status == http.StatusOK:
		if head, _ := body.Peek(sniff.HeadBytes); len(head) > 0 {
			if err := sniff.Explain(head, nil); err != nil {
				return finalError{fmt.Errorf("the server sent something else: %w", err)}
			}
		}
		if length := response.ContentLength; length >= 0 && length != d.Bytes {
			return finalError{fmt.Errorf("the server's file has %d bytes, not %d, so its checksum cannot match", length, d.Bytes)}
		}
		return part.empty()
	case status == http.StatusPartialContent || status == http.StatusRequestedRangeNotSatisfiable:
		var first, last int64
		_, err := fmt.Sscanf(response.Header.Get("Content-Range"), "bytes %d-%d", &first, &last)
		if err == nil && first == part.size {
			return nil
		}
		if err := part.empty(); err != nil {
			return err
		}
		return errors.New("the server cannot continue the transfer")
	case status >= 500 || status == http.StatusRequestTimeout || status == http.StatusTooManyRequests:
		return busyError{refusal(response), retryAfter(response.Header)}
	}
	return finalError{refusal(response)}
}

func refusal(response *http.Response) error {
	if request := response.Request; request.Response != nil {
		return fmt.Errorf("%s, to which the address redirects, answered %s", request.URL.Host, response.Status)
	}
	return fmt.Errorf("the server answered %s", response.Status)
}

// retryAfter returns the wait that a server asks for, in seconds or as a date by its own clock.
func retryAfter(header http.Header) time.Duration {
	const longest = 365 * 24 * time.Hour
	if seconds, err := strconv.ParseFloat(header.Get("Retry-After"), 64); err == nil && seconds > 0 {
		return time.Duration(min(seconds, longest.Seconds()) * float64(time.Second))
	}
	date, err := http.ParseTime(header.Get("Retry-After"))
	if err != nil {
		return 0
	}
	now, err := http.ParseTime(header.Get("Date"))
	if err != nil {
		now = time.Now()
	}
	return min(date.Sub(now), longest)
}

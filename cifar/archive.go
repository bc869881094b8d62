package cifar

import (
	"archive/tar"
	"archive/zip"
	"bufio"
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/zo-sah/zosah/internal/datafile"
	"github.com/zo-sah/zosah/internal/memory"
	"github.com/zo-sah/zosah/internal/sniff"
)

const (
	maxArchiveBytes   = 1 << 30 // packed and unpacked
	maxArchiveEntries = 10_000
)

var (
	errArchiveTooLarge = fmt.Errorf("it unpacks to more than the limit of %d GiB", maxArchiveBytes>>30)
	errTooManyEntries  = fmt.Errorf("it has more than the limit of %d entries", maxArchiveEntries)
)

// An unpacker keeps those members of an archive that have CIFAR's names, in memory. Nothing is written to disk.
type unpacker struct {
	path    string
	places  []place
	entries int
	bytes   uint64
}

// readArchive reads a tar, gzipped tar or zip archive, whichever its first bytes show it to be.
func readArchive(ctx context.Context, name string, file *io.SectionReader) ([]place, error) {
	u := &unpacker{path: name}
	reader := bufio.NewReaderSize(file, 1<<16)
	head, _ := reader.Peek(sniff.HeadBytes)
	var err error
	switch {
	case file.Size() > maxArchiveBytes:
		err = fmt.Errorf("it is larger than the limit of %d GiB for an archive", maxArchiveBytes>>30)
	case bytes.HasPrefix(head, []byte("PK\x03\x04")):
		err = u.readZip(ctx, file)
	case bytes.HasPrefix(head, []byte("\x1f\x8b")):
		var unzipped io.Reader
		if unzipped, err = gzip.NewReader(reader); err != nil {
			return nil, damaged(err)
		}
		err = u.readTar(ctx, unzipped)
	case len(head) == sniff.HeadBytes && bytes.HasPrefix(head[257:], []byte("ustar")):
		err = u.readTar(ctx, reader)
	default:
		err = sniff.Explain(head, errors.New("it is neither a folder nor a .tar.gz, .tar or .zip archive"))
	}
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	return u.places, err
}

func damaged(err error) error { return fmt.Errorf("the archive is cut short or damaged (%w)", err) }

func (u *unpacker) readTar(ctx context.Context, stream io.Reader) error {
	stream = io.LimitReader(stream, 2*maxArchiveBytes) // also of what no entry declares
	archive := tar.NewReader(stream)
	for ctx.Err() == nil {
		header, err := archive.Next()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil && !errors.Is(err, tar.ErrInsecurePath) {
			return damaged(err)
		}
		if err := u.count(uint64(header.Size)); err != nil {
			return err
		}
		if header.Typeflag == tar.TypeReg {
			if err := u.keep(header.Name, header.Size, archive); err != nil {
				return err
			}
		}
	}
	if ctx.Err() != nil {
		return ctx.Err()
	} else if _, err := io.Copy(io.Discard, stream); err != nil && !errors.Is(err, gzip.ErrHeader) { // the checksum, and any padding
		return damaged(err)
	}
	return nil
}

func (u *unpacker) readZip(ctx context.Context, file *io.SectionReader) error {
	const maxEntryBytes = 512 // of the directory, on average
	budget := &datafile.BudgetedFile{File: file, Left: maxArchiveEntries * maxEntryBytes}
	archive, err := zip.NewReader(budget, file.Size())
	if budget.Left < 0 {
		return errTooManyEntries
	}
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) {
		return damaged(err)
	}
	budget.Left = 2 * maxArchiveBytes
	for _, member := range archive.File {
		if err := u.count(member.UncompressedSize64); err != nil {
			return err
		}
	}
	for _, member := range archive.File {
		if !member.Mode().IsRegular() || ctx.Err() != nil {
			continue
		}
		content, err := member.Open()
		if err != nil {
			return damaged(err)
		}
		err = u.keep(strings.ReplaceAll(member.Name, `\`, "/"), int64(member.UncompressedSize64), content)
		_ = content.Close()
		if err != nil {
			return err
		}
	}
	return nil
}

// count holds an entry's declared size against the limits.
func (u *unpacker) count(size uint64) error {
	if u.entries++; u.entries > maxArchiveEntries {
		return errTooManyEntries
	}
	if size > maxArchiveBytes-u.bytes {
		return errArchiveTooLarge
	}
	u.bytes += size
	return nil
}

func (u *unpacker) keep(name string, size int64, content io.Reader) error {
	const maxNameBytes = 4096
	folder, base := path.Split(name)
	if !IsBatch(base) || len(name) > maxNameBytes {
		return nil
	}
	if size > maxBatchBytes {
		return fmt.Errorf("%s: %w", base, errBatchTooLarge)
	}
	if err := memory.Check(size); err != nil {
		return fmt.Errorf("%s: %w", base, err)
	}
	data := make([]byte, size)
	if _, err := io.ReadFull(content, data); err != nil {
		return damaged(err)
	}
	if _, err := io.Copy(io.Discard, content); err != nil { // a zip member's checksum
		return damaged(err)
	}
	folder = filepath.Join(u.path, path.Clean("/"+folder))
	at := slices.IndexFunc(u.places, func(p place) bool { return p.path == folder })
	if at < 0 {
		at, u.places = len(u.places), append(u.places, place{folder, map[string]func() ([]byte, error){}})
	}
	//nolint:unparam // the files of other places can fail to be read
	u.places[at].files[strings.ToLower(base)] = func() ([]byte, error) { return data, nil }
	return nil
}

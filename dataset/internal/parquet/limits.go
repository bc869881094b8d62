package parquet

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"

	"github.com/zo-sah/zosah/dataset/internal/source"
	"github.com/zo-sah/zosah/internal/memory"
	"github.com/zo-sah/zosah/internal/sniff"
)

// Parquet-go allocates whatever a footer or a page's header claims, so those are checked before it reads them.

const (
	magic                                            = "PAR1"
	maxFooterBytes, maxPageHeaderBytes, maxPageBytes = 64 << 20, 16 << 20, 1 << 30
	maxNesting                                       = 32
	maxInflation                                     = 1 << 16 // more than any codec's best ratio
)

func damaged(format string, args ...any) error { return fmt.Errorf("it is damaged: "+format, args...) }

func checkFooter(content *io.SectionReader) error {
	head, tail := make([]byte, sniff.HeadBytes), make([]byte, 8)
	n, _ := content.ReadAt(head, 0)
	_, err := content.ReadAt(tail, content.Size()-8)
	size := int64(binary.LittleEndian.Uint32(tail))
	switch {
	case string(tail[4:]) == "PARE":
		return errors.New("it is encrypted, which is unsupported")
	case string(head[:4]) != magic:
		return sniff.Explain(head[:n], errors.New("it is not a Parquet file"))
	case err != nil || string(tail[4:]) != magic || size > content.Size()-12:
		return errors.New("it is cut short: it has no footer")
	case size > maxFooterBytes:
		return fmt.Errorf("its footer is larger than the limit of %d MiB", maxFooterBytes>>20)
	}
	if _, err := decodeThrift(content, content.Size()-8-size, size, new(struct{})); err != nil {
		return damaged("its footer cannot be read (%w)", err)
	}
	return nil
}

// checkPages walks the headers of the pages of one column in one row group.
func checkPages(content *io.SectionReader, chunk *format.ColumnMetaData) error {
	if chunk.Codec == format.Lz4 || chunk.Codec == format.Lz4Raw || chunk.Codec == format.LZO { // its LZ4 never ends on a damaged page
		return fmt.Errorf("its compression, %v, is unsupported: write it with Snappy, Zstandard or gzip", chunk.Codec)
	}
	start := cmp.Or(chunk.DictionaryPageOffset, chunk.DataPageOffset)
	for at := start; at < start+chunk.TotalCompressedSize; {
		var page format.PageHeader
		size, err := decodeThrift(content, at, 1<<10, &page)
		if err != nil { // statistics make some headers long
			size, err = decodeThrift(content, at, maxPageHeaderBytes, &page)
		}
		packed, unpacked := int64(page.CompressedPageSize), int64(page.UncompressedPageSize)
		switch values := max(page.DataPageHeader.V.NumValues, page.DataPageHeaderV2.V.NumValues, page.DictionaryPageHeader.V.NumValues); {
		case err != nil:
			return damaged("a page's header cannot be read (%w)", err)
		case max(packed, unpacked) > maxPageBytes:
			return fmt.Errorf("a page of %d bytes is larger than the limit of %d GiB", max(packed, unpacked), maxPageBytes>>30)
		case packed < 0 || packed > content.Size()-at || unpacked/maxInflation > packed || values > source.MaxImages:
			return damaged("a page of %d bytes claims to hold %d, and %d values", packed, unpacked, values)
		}
		if err := memory.Check(packed + 2*unpacked); err != nil {
			return err
		}
		at += size + packed
	}
	return nil
}

// decodeThrift decodes the struct at an offset, which may take up to so many bytes, and returns its size.
func decodeThrift(content *io.SectionReader, offset, most int64, into any) (size int64, err error) {
	const structBytes = 1024 // the most that one takes in memory
	data, err := io.ReadAll(io.NewSectionReader(content, offset, most))
	var protocol thrift.CompactProtocol
	walk := &thriftWalk{Reader: protocol.NewReaderFromBytes(data)}
	err = cmp.Or(err, walk.skip(thrift.STRUCT, 0))
	if err = cmp.Or(err, memory.Check(walk.listed*structBytes)); err != nil {
		return 0, err
	}
	return int64(walk.BytesRead()), thrift.NewDecoder(protocol.NewReaderFromBytes(data)).Decode(into)
}

// A thriftWalk makes sure that each list has the elements that it claims.
type thriftWalk struct {
	thrift.Reader
	listed int64 // elements in all
}

func (w *thriftWalk) skip(kind thrift.Type, depth int) (err error) {
	if depth > maxNesting {
		return errors.New("it is nested too deeply")
	}
	switch kind {
	case thrift.TRUE, thrift.FALSE, thrift.I8:
		_, err = w.ReadInt8()
	case thrift.I16, thrift.I32, thrift.I64:
		_, err = w.ReadInt64()
	case thrift.DOUBLE:
		_, err = w.ReadFloat64()
	case thrift.BINARY:
		_, err = w.ReadBytes()
	case thrift.LIST, thrift.SET:
		var list thrift.List
		list, err = w.ReadList()
		w.listed += int64(list.Size)
		for i := int32(0); i < list.Size && err == nil; i++ {
			err = w.skip(list.Type, depth+1)
		}
	case thrift.STRUCT:
		for err == nil {
			var field thrift.Field
			if field, err = w.ReadField(); field.Type == thrift.STOP {
				break
			}
			if field.Type != thrift.TRUE && field.Type != thrift.FALSE { // whose type is their value
				err = w.skip(field.Type, depth+1)
			}
		}
	default:
		err = fmt.Errorf("it has a value of the unknown type %d", kind)
	}
	return err
}

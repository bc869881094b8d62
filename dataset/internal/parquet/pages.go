package parquet

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math/bits"

	"github.com/klauspost/compress/snappy"
	"github.com/klauspost/compress/zstd"
	"github.com/parquet-go/parquet-go/format"
	"github.com/pierrec/lz4/v4"

	"github.com/zo-sah/zosah/dataset/internal/source"
	"github.com/zo-sah/zosah/internal/memory"
)

const (
	maxPageBytes       = 1 << 30
	maxPageHeaderBytes = 16 << 20
)

// eachPage calls visit with the values of each page of a column. A number is its decimal text, and a null is nil.
func (f *file) eachPage(c column, visit func(values [][]byte) error) error {
	rows := f.NumRows
	for _, group := range f.RowGroups {
		if rows -= group.NumRows; len(group.Columns) != len(f.columns) || group.NumRows < 0 || rows < 0 {
			return damaged("a row group does not fit the file's columns and rows")
		}
		meta := group.Columns[c.index].MetaData
		r := &chunkReader{file: f, column: c, codec: meta.Codec, offset: meta.DataPageOffset, left: int(group.NumRows)}
		if meta.DictionaryPageOffset > 0 {
			r.offset = min(r.offset, meta.DictionaryPageOffset)
		}
		for r.left > 0 {
			values, err := r.next()
			if err != nil {
				return fmt.Errorf("column %s: %w", c.path, err)
			}
			if err := visit(values); err != nil {
				return err
			}
			r.left -= len(values)
		}
	}
	if rows != 0 {
		return damaged("its row groups lack %d of its %d rows", rows, f.NumRows)
	}
	return nil
}

// A chunkReader reads one column of one row group.
type chunkReader struct {
	column
	file       *file
	codec      format.CompressionCodec
	offset     int64 // of the next page
	left       int   // values
	dictionary [][]byte
}

// readPage returns the next page, still compressed.
func (r *chunkReader) readPage() (header format.PageHeader, data []byte, err error) {
	size := 0
	for guess := int64(1 << 10); ; guess *= 16 { // statistics make some headers long
		if data, err = readBytes(r.file.SectionReader, r.offset, min(guess, r.file.Size()-r.offset)); err != nil {
			return header, nil, err
		}
		if size, err = decodeThrift(data, &header); err == nil {
			break
		}
		if int64(len(data)) < guess || guess >= maxPageHeaderBytes {
			return header, nil, damaged("a page's header cannot be read (%w)", err)
		}
	}
	if claimed := max(header.UncompressedPageSize, header.CompressedPageSize); claimed > maxPageBytes {
		return header, nil, fmt.Errorf("a page of %d bytes is larger than the limit of %d GiB", claimed, maxPageBytes>>30)
	}
	data, err = readBytes(r.file.SectionReader, r.offset+int64(size), int64(header.CompressedPageSize))
	if err == nil && header.CRC != 0 && uint32(header.CRC) != crc32.ChecksumIEEE(data) {
		err = damaged("a page has the wrong checksum")
	}
	r.offset += int64(size + len(data))
	return header, data, err
}

// next returns the values of the next page, which are none unless it is a page of data.
func (r *chunkReader) next() ([][]byte, error) {
	header, data, err := r.readPage()
	if err != nil {
		return nil, err
	}
	size := int(header.UncompressedPageSize)
	switch header.Type {
	case format.DictionaryPage:
		count := int(header.DictionaryPageHeader.V.NumValues)
		if count > source.MaxImages {
			return nil, fmt.Errorf("a dictionary has more than the limit of %d values", source.MaxImages)
		}
		if data, err = decompress(r.codec, data, size); err == nil {
			r.dictionary, err = decodePlain(r.kind, data, count)
		}
		return nil, err
	case format.DataPage:
		page := header.DataPageHeader.V
		if data, err = decompress(r.codec, data, size); err != nil {
			return nil, err
		}
		var levels []byte
		if r.optional > 0 {
			if page.DefinitionLevelEncoding != format.RLE {
				return nil, fmt.Errorf("the encoding %v of its nulls is unsupported", page.DefinitionLevelEncoding)
			}
			if levels, data = cutSized(data); levels == nil {
				return nil, errShortPage
			}
		}
		return r.values(int(page.NumValues), levels, page.Encoding, data)
	case format.DataPageV2:
		page := header.DataPageHeaderV2.V
		start, length := int(page.RepetitionLevelsByteLength), int(page.DefinitionLevelsByteLength)
		if start < 0 || length < 0 || start+length > len(data) {
			return nil, errShortPage
		}
		levels, data := data[start:start+length], data[start+length:]
		if len(data) > 0 && (!page.IsCompressed.Valid || page.IsCompressed.V) {
			if data, err = decompress(r.codec, data, size-start-length); err != nil {
				return nil, err
			}
		}
		return r.values(int(page.NumValues), levels, page.Encoding, data)
	}
	return nil, nil
}

// values decodes a page, whose levels say which values are null and so not stored.
func (r *chunkReader) values(count int, levels []byte, encoding format.Encoding, data []byte) ([][]byte, error) {
	if count < 0 || count > r.left {
		return nil, damaged("a page claims %d values, where %d are left", count, r.left)
	}
	if r.optional == 0 {
		return r.decode(encoding, data, count)
	}
	depths, err := decodeRuns(levels, bits.Len(uint(r.optional)), count)
	if err != nil {
		return nil, err
	}
	var rows []int // that are not null
	for row, depth := range depths {
		if int(depth) == r.optional {
			rows = append(rows, row)
		}
	}
	stored, err := r.decode(encoding, data, len(rows))
	values := make([][]byte, count)
	for i, value := range stored {
		values[rows[i]] = value
	}
	return values, err
}

// cutSized returns the bytes that follow their number, and the rest. Both are nil if data is too short.
func cutSized(data []byte) (sized, rest []byte) {
	if len(data) < 4 || int64(binary.LittleEndian.Uint32(data)) > int64(len(data)-4) {
		return nil, nil
	}
	end := 4 + binary.LittleEndian.Uint32(data)
	return data[4:end], data[end:]
}

// decompress allocates no more than the page's stated size.
func decompress(codec format.CompressionCodec, data []byte, size int) ([]byte, error) {
	const maxInflation = 1 << 16 // more than any codec's best ratio
	if codec == format.Uncompressed {
		return data, nil
	}
	if size < 0 || size/maxInflation > len(data) {
		return nil, damaged("a page of %d bytes claims to hold %d", len(data), size)
	}
	if err := memory.Check(int64(size)); err != nil {
		return nil, err
	}
	page, length := make([]byte, size), 0
	var err error
	switch codec {
	case format.Snappy:
		if length, err = snappy.DecodedLen(data); err == nil && length == size {
			_, err = snappy.Decode(page, data)
		}
	case format.Lz4Raw:
		length, err = lz4.UncompressBlock(data, page)
	case format.Lz4: // as Spark and older Arrow write it
		length, err = uncompressOlderLZ4(data, page)
	case format.Zstd:
		var decoder *zstd.Decoder
		if decoder, err = zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecodeAllCapLimit(true)); err == nil {
			defer decoder.Close()
			page, err = decoder.DecodeAll(data, page[:0])
			length = len(page)
		}
	case format.Gzip:
		var stream *gzip.Reader
		if stream, err = gzip.NewReader(bytes.NewReader(data)); err == nil {
			length, err = io.ReadFull(stream, page)
		}
		if err == nil {
			_, err = io.Copy(io.Discard, io.LimitReader(stream, 1)) // checks the checksum
		}
	default:
		return nil, fmt.Errorf("its compression, %v, is unsupported: write it with Snappy, Zstandard, gzip or LZ4", codec)
	}
	if err == nil && length != size {
		err = errors.New("it has the wrong size")
	}
	if err != nil {
		return nil, damaged("a page cannot be decompressed (%w)", err)
	}
	return page, nil
}

// uncompressOlderLZ4 reads what writers have meant by that codec: Hadoop's blocks, each after its two sizes, or else
// LZ4's own frame, or else a bare block.
func uncompressOlderLZ4(data, page []byte) (length int, err error) {
	for rest := data; len(rest) >= 8; {
		size, packed := int(binary.BigEndian.Uint32(rest)), int(binary.BigEndian.Uint32(rest[4:]))
		if size > len(page)-length || packed > len(rest)-8 {
			break
		}
		if n, err := lz4.UncompressBlock(rest[8:8+packed], page[length:length+size]); err != nil || n != size {
			break
		}
		if length, rest = length+size, rest[8+packed:]; len(rest) == 0 {
			return length, nil
		}
	}
	if isFrame, _ := lz4.ValidFrameHeader(data); isFrame {
		return io.ReadFull(lz4.NewReader(bytes.NewReader(data)), page)
	}
	return lz4.UncompressBlock(data, page)
}

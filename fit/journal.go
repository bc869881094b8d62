package fit

import (
	"bufio"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math"
	"os"

	"github.com/zo-sah/zosah/internal/loop"
	"github.com/zo-sah/zosah/zo/seeded"
)

// journalFile lists a run's updates. Each is a byte with the number of its moves, and then each move's seed as a uint32
// and its step as a float64, little-endian.
const journalFile = "updates.bin"

// A journal is a seeded model that cannot save itself, with its history: the list of its updates.
type journal struct {
	seeded.Model
	file    *os.File
	written mark   // all that the file holds, or will once pending is written
	pending []byte // at most a few pages
}

// openJournal takes over the file of a model that is at its start.
func openJournal(model seeded.Model, path string) (*journal, error) {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o644)
	return &journal{Model: model, file: file, written: mark{File: journalFile}}, err
}

func (j *journal) Update(ctx context.Context, moves []seeded.Move) error {
	if len(j.pending) > 1<<16 {
		if err := j.flush(); err != nil {
			return err
		}
	}
	if err := j.Model.Update(ctx, moves); err != nil {
		return err
	}
	record := []byte{byte(len(moves))}
	for _, move := range moves {
		record = binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint32(record, move.Seed), math.Float64bits(move.Step))
	}
	j.pending = append(j.pending, record...)
	j.written.Bytes += int64(len(record))
	j.written.CRC = crc32.Update(j.written.CRC, crc32.IEEETable, record)
	return nil
}

func (j *journal) flush() error {
	if _, err := j.file.WriteAt(j.pending, j.written.Bytes-int64(len(j.pending))); err != nil {
		return loop.NotSaved(0, err)
	}
	j.pending = j.pending[:0]
	return nil
}

func (j *journal) mark(context.Context) (*mark, error) {
	return new(j.written), errors.Join(j.flush(), j.file.Sync())
}

// restore repeats the updates up to a later mark, exactly. It reaches an earlier one, up to rounding, by subtracting
// those since.
func (j *journal) restore(ctx context.Context, m *mark) error {
	if err := j.flush(); err != nil {
		return err
	}
	if m.Bytes < j.written.Bytes {
		return j.read(m.Bytes, j.written.Bytes, func(moves []seeded.Move) error { return j.Update(ctx, seeded.Opposite(moves)) })
	}
	err := j.read(j.written.Bytes, m.Bytes, func(moves []seeded.Move) error { return j.Model.Update(ctx, moves) })
	if err != nil {
		return err
	}
	j.written = *m
	return j.file.Truncate(m.Bytes)
}

func (j *journal) read(from, to int64, visit func(moves []seeded.Move) error) error {
	reader := bufio.NewReader(io.NewSectionReader(j.file, from, to-from))
	for {
		count, err := reader.ReadByte()
		if errors.Is(err, io.EOF) {
			return nil
		}
		moves := make([]seeded.Move, count)
		for i := range moves {
			err = cmp.Or(err, binary.Read(reader, binary.LittleEndian, &moves[i].Seed), binary.Read(reader, binary.LittleEndian, &moves[i].Step))
		}
		if err != nil {
			return fmt.Errorf("reading %s: %w", j.file.Name(), err)
		}
		if err := visit(moves); err != nil {
			return err
		}
	}
}

func (j *journal) prune(...*mark) {}

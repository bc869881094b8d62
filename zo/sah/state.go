package sah

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"math"
	"slices"
)

// An estimator's stored state is, in little-endian order: a stateHeader, V as 64-bit indices, the estimator's own
// float64 numbers, and the CRC-32 of all that. Between periods V is empty and the only numbers are pooled means.
type stateHeader struct {
	Magic                         [4]byte
	Version, Kind                 uint16
	Dim, Period, Seed, Step, Size uint64
	Epsilon                       float64
}

const (
	stateVersion   = 3 // earlier ones differ only for CurvaturePooled
	coordinateKind = 0 // ZO-SAH's kinds follow, in the order of curvatures
	checksumBytes  = 4
)

var (
	stateMagic      = [4]byte{'Z', 'O', 'E', 'S'}
	errDamagedState = errors.New("the estimator's state is damaged or cut short")
)

func (s *subspace) header(kind uint16) stateHeader {
	return stateHeader{
		Magic: stateMagic, Kind: kind,
		Dim: uint64(s.dim), Period: uint64(s.period), Seed: s.seed, Epsilon: s.forward[0],
	}
}

func (s *subspace) encode(version, kind uint16, numbers []float64) []byte {
	header := s.header(kind)
	header.Version, header.Step = version, uint64(s.step)
	if s.phase() != 0 {
		header.Size = uint64(len(s.indices))
	}
	data := make([]byte, 0, binary.Size(header)+8*(int(header.Size)+len(numbers))+checksumBytes)
	data, _ = binary.Append(data, binary.LittleEndian, header) // fails only for types of no fixed size
	for _, index := range s.indices[:header.Size] {
		data = binary.LittleEndian.AppendUint64(data, uint64(index))
	}
	data, _ = binary.Append(data, binary.LittleEndian, numbers)
	return binary.LittleEndian.AppendUint32(data, crc32.ChecksumIEEE(data))
}

// decode checks a stored state and only then adopts its step and V. It returns the estimator's own numbers, of which
// count says how many a version, a phase and a size of V call for.
func (s *subspace) decode(data []byte, kind uint16, count func(version uint16, phase, size int) int) ([]float64, error) {
	header, body, err := openState(data)
	if err != nil {
		return nil, err
	}
	if err := header.checkSettings(s.header(kind)); err != nil {
		return nil, err
	}
	if header.Step > math.MaxInt/2 || header.Size > header.Dim {
		return nil, errDamagedState
	}
	step, size := int(header.Step), int(header.Size)
	phase := step % s.period
	if (phase == 0) != (size == 0) || len(body) != 8*(size+count(header.Version, phase, size)) {
		return nil, errDamagedState
	}
	indices, numbers := make([]int, size), make([]float64, len(body)/8-size)
	for i := range indices {
		indices[i] = int(min(binary.LittleEndian.Uint64(body[8*i:]), header.Dim))
	}
	if _, err := binary.Decode(body[8*size:], binary.LittleEndian, numbers); err != nil || size > 0 && s.checkIndices(indices) != nil {
		return nil, errDamagedState
	}
	s.step, s.indices = step, indices
	return numbers, nil
}

// openState checks what needs no knowledge of the estimator, and splits the header from the body.
func openState(data []byte) (header stateHeader, body []byte, err error) {
	if !bytes.HasPrefix(data, stateMagic[:]) {
		return header, nil, errors.New("this is not an estimator's state")
	}
	end := len(data) - checksumBytes
	start, err := binary.Decode(data[:end], binary.LittleEndian, &header)
	if err != nil {
		return header, nil, errDamagedState
	}
	if header.Version < 1 || header.Version > stateVersion {
		return header, nil, fmt.Errorf("the estimator's state has version %d, but this program reads versions up to %d",
			header.Version, stateVersion)
	}
	if binary.LittleEndian.Uint32(data[end:]) != crc32.ChecksumIEEE(data[:end]) {
		return header, nil, errDamagedState
	}
	return header, data[start:end], nil
}

func (h stateHeader) checkSettings(want stateHeader) error {
	differs := func(setting string, stored, given any) error {
		return fmt.Errorf("the estimator's state was saved with %s %v, not %v", setting, stored, given)
	}
	switch {
	case h.Kind != want.Kind:
		return errors.New("the estimator's state was saved by another method or curvature mode")
	case h.Dim != want.Dim:
		return differs("dimension", h.Dim, want.Dim)
	case h.Period != want.Period:
		return differs("period", h.Period, want.Period)
	case h.Seed != want.Seed:
		return differs("seed", h.Seed, want.Seed)
	case h.Epsilon != want.Epsilon:
		return differs("epsilon", h.Epsilon, want.Epsilon)
	}
	return nil
}

func (c Curvature) kind() uint16 { return uint16(1 + slices.Index(curvatures, c)) }

// storedNumbers counts what eachStored visits.
func (s *estimator) storedNumbers(_ uint16, phase, size int) int {
	if phase == 0 || !s.mode.reuses() {
		return 0
	}
	pairs := (size + 1) / 2
	return 3*pairs + min(phase, 2)*(1+4*pairs)
}

// eachStored visits the numbers that the next step reads: the Hessians, then the period's last two records.
func (s *estimator) eachStored(visit func(...*float64)) {
	if s.phase() == 0 || !s.mode.reuses() {
		return
	}
	for j := range s.hessians {
		h := &s.hessians[j]
		visit(&h.xx, &h.xy, &h.yy)
	}
	for i := range s.earlierSteps() {
		r := &s.records[i]
		visit(&r.value)
		for j := range r.points {
			visit(&r.points[j].x, &r.points[j].y, &r.slopes[j].x, &r.slopes[j].y)
		}
	}
}

func (s *estimator) MarshalBinary() ([]byte, error) {
	numbers := make([]float64, 0, s.storedNumbers(stateVersion, s.phase(), len(s.indices)))
	s.eachStored(func(fields ...*float64) {
		for _, field := range fields {
			numbers = append(numbers, *field)
		}
	})
	return s.encode(stateVersion, s.mode.kind(), numbers), nil
}

func (s *estimator) UnmarshalBinary(data []byte) error {
	numbers, err := s.decode(data, s.mode.kind(), s.storedNumbers)
	if err != nil {
		return err
	}
	s.plan()
	s.eachStored(func(fields ...*float64) {
		for _, field := range fields {
			*field, numbers = numbers[0], numbers[1:]
		}
	})
	s.invert()
	return nil
}

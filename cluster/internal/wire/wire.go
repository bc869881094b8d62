// Package wire holds the messages between a trainer and its workers. Each is the magic, the version, its kind, and its
// fields in CBOR.
package wire

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/fxamacker/cbor/v2"
)

// A worker hands back a chunk of another version.
const magic, version = "ZSAH", 4

// ErrVersion says that a message is in a format that this build does not know.
var ErrVersion = errors.New("another version of zosah wrote it")

// The decoder checks each length against the bytes that follow before it allocates.
var decoder, _ = cbor.DecOptions{
	ExtraReturnErrors: cbor.ExtraDecErrorUnknownField, UTF8: cbor.UTF8DecodeInvalid, MaxArrayElements: 1 << 19,
}.DecMode()

func encode(kind byte, fields any) []byte {
	message := bytes.NewBuffer(append([]byte(magic), version, kind))
	_ = cbor.MarshalToBuffer(fields, message) // plain values cannot fail
	return message.Bytes()
}

func decode(data []byte, kind byte, fields any) error {
	data, ours := bytes.CutPrefix(data, []byte(magic))
	switch {
	case !ours || len(data) < 2:
		return errors.New("it is not a zosah message")
	case data[0] != version:
		return fmt.Errorf("%w (format %d, not %d)", ErrVersion, data[0], version)
	case data[1] != kind:
		return fmt.Errorf("it is of kind %q, not %q", data[1], kind)
	}
	switch err := decoder.Unmarshal(data[2:], fields); {
	case errors.As(err, new(*cbor.UnknownFieldError)):
		return fmt.Errorf("%w (it has fields that this one lacks)", ErrVersion)
	case err != nil:
		return fmt.Errorf("it is cut short or damaged: %+.200q", err.Error())
	}
	return nil
}

// Numbers travel as one little-endian string, which is many times as fast as a list.
type Numbers[T int32 | float32 | float64] []T

// MarshalBinary returns that string.
func (n Numbers[T]) MarshalBinary() ([]byte, error) {
	return binary.Append(nil, binary.LittleEndian, []T(n))
}

// UnmarshalBinary reads it.
func (n *Numbers[T]) UnmarshalBinary(data []byte) error {
	*n = make([]T, len(data)/binary.Size(T(0)))
	_, err := binary.Decode(data, binary.LittleEndian, []T(*n))
	return err
}

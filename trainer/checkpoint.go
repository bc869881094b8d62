package trainer

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/zo-sah/zosah/resnet"
	"github.com/zo-sah/zosah/zograsp"
)

const (
	checkpointMagic    = "ZOSAHCKP"
	checkpointVersion  = 1
	checkpointSections = 5
	maxHeaderBytes     = 16 << 20
)

// errNewer marks a sound checkpoint that this release cannot read. It is no reason to fall back to an older one.
var errNewer = errors.New("it comes from a newer release")

type checkpointHeader struct {
	Record Record        `json:"settings"`
	Tally  tally         `json:"progress"`
	Counts []int         `json:"counts"`
	Worth  zograsp.Worth `json:"worth"`
}

// A checkpoint is a run between two steps. docs/formats.md gives its layout.
type checkpoint struct {
	checkpointHeader
	model       *resnet.Model
	x, velocity []float64
	estimator   []byte
}

// checkpoint returns the stepper's state, in the stepper's memory.
func (t *stepper) checkpoint(record Record) (*checkpoint, error) {
	t.publish(t.x)
	estimator, err := t.estimator.MarshalBinary()
	return &checkpoint{
		checkpointHeader: checkpointHeader{Record: record, Tally: t.tally, Counts: t.chooser.counts, Worth: t.chooser.worth},
		model:            t.model, x: t.x, velocity: t.velocity, estimator: estimator,
	}, err
}

// stepper returns a stepper that goes on from the checkpoint.
func (c *checkpoint) stepper(data split) (*stepper, error) {
	t, err := newStepper(c.model, data, c.Record.Settings)
	if err != nil {
		return nil, err
	}
	t.tally, t.chooser.counts, t.chooser.worth = c.Tally, c.Counts, c.Worth
	t.x, t.velocity, t.lastGood = c.x, c.velocity, slices.Clone(c.x)
	return t, t.estimator.UnmarshalBinary(c.estimator)
}

func (c *checkpoint) encode() ([]byte, error) {
	header, err := json.Marshal(c.checkpointHeader)
	if err != nil {
		return nil, err
	}
	model, err := c.model.Encode()
	if err != nil {
		return nil, err
	}
	return seal(header, model, encodeFloats(c.x), encodeFloats(c.velocity), c.estimator), nil
}

// seal puts sections between the magic and version, and the checksum.
func seal(sections ...[]byte) []byte {
	data := binary.LittleEndian.AppendUint32([]byte(checkpointMagic), checkpointVersion)
	for _, section := range sections {
		data = append(binary.LittleEndian.AppendUint64(data, uint64(len(section))), section...)
	}
	checksum := sha256.Sum256(data)
	return append(data, checksum[:]...)
}

// unseal is the inverse of seal.
func unseal(data []byte) ([][]byte, error) {
	const start = len(checkpointMagic) + 4
	if len(data) < start+sha256.Size || !bytes.HasPrefix(data, []byte(checkpointMagic)) {
		return nil, errors.New("it does not start as a checkpoint does")
	}
	end := len(data) - sha256.Size
	if sha256.Sum256(data[:end]) != [sha256.Size]byte(data[end:]) {
		return nil, errors.New("its checksum is wrong")
	}
	if version := binary.LittleEndian.Uint32(data[len(checkpointMagic):]); version != checkpointVersion {
		return nil, fmt.Errorf("%w (format version %d; this one reads %d)", errNewer, version, checkpointVersion)
	}
	var sections [][]byte
	for rest := data[start:end]; len(rest) > 0; {
		if len(rest) < 8 || binary.LittleEndian.Uint64(rest) > uint64(len(rest)-8) || len(sections) == checkpointSections {
			return nil, errors.New("its sections do not fill it")
		}
		length := 8 + binary.LittleEndian.Uint64(rest)
		sections, rest = append(sections, rest[8:length]), rest[length:]
	}
	return sections, nil
}

func decodeCheckpoint(data []byte) (*checkpoint, error) {
	sections, err := unseal(data)
	if err != nil {
		return nil, err
	}
	if len(sections) != checkpointSections {
		return nil, fmt.Errorf("it has %d sections, not %d", len(sections), checkpointSections)
	}
	if len(sections[0]) > maxHeaderBytes {
		return nil, fmt.Errorf("its header is larger than the limit of %d MiB", maxHeaderBytes>>20)
	}
	c := &checkpoint{estimator: sections[4]}
	if err := json.Unmarshal(sections[0], &c.checkpointHeader); err != nil {
		return nil, fmt.Errorf("its header: %w", err)
	}
	if c.model, err = resnet.Decode(sections[1]); err != nil {
		return nil, fmt.Errorf("its model: %w", err)
	}
	if size := 8 * len(c.model.Network.Weights()); len(sections[2]) != size || len(sections[3]) != size {
		return nil, errors.New("its weights or momentum do not fit its model")
	}
	c.x, c.velocity = decodeFloats(sections[2]), decodeFloats(sections[3])
	return c, c.check()
}

// check makes sure that the header suits the model.
func (c *checkpoint) check() error {
	if err := c.Record.Settings.check(); err != nil {
		return fmt.Errorf("its setting %s", err.Error())
	}
	if c.Tally.Step < 0 || c.Tally.Step > c.Record.Settings.Steps {
		return fmt.Errorf("it is at step %d of %d", c.Tally.Step, c.Record.Settings.Steps)
	}
	params := c.model.Network.Params()
	fits := len(c.Counts) == len(params) && len(c.Worth.Counts) == len(c.Worth.Squares) &&
		(c.Worth.Squares == nil || len(c.Worth.Squares) == len(params))
	for t := 0; fits && t < len(params); t++ {
		fits = c.Counts[t] >= 0 && c.Counts[t] <= params[t].Size && (c.Worth.Squares == nil || c.Worth.Squares[t] >= 0)
	}
	if !fits {
		return errors.New("its subspace does not fit its model")
	}
	return nil
}

func encodeFloats(values []float64) []byte {
	data := make([]byte, 0, 8*len(values))
	for _, value := range values {
		data = binary.LittleEndian.AppendUint64(data, math.Float64bits(value))
	}
	return data
}

func decodeFloats(data []byte) []float64 {
	values := make([]float64, len(data)/8)
	for i := range values {
		values[i] = math.Float64frombits(binary.LittleEndian.Uint64(data[8*i:]))
	}
	return values
}

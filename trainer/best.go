package trainer

import (
	"encoding/binary"
	"errors"

	"github.com/zo-sah/zosah/nn"
)

// A best is the weights that have scored highest on the validation images so far. Its values are nil if there are none.
type best struct {
	Step     int       `json:"step"`
	Accuracy float64   `json:"accuracy"`
	Batches  int64     `json:"batches"`
	values   []float32 // the weights, then the running statistics
}

// consider keeps the published weights, unless earlier ones scored higher.
func (b *best) consider(t *state, accuracy float64) {
	if accuracy >= b.Accuracy {
		values := append(append(b.values[:0], t.network.Weights()...), t.network.Running()...)
		*b = best{Step: t.Step, Accuracy: accuracy, Batches: t.model.Batches, values: values}
	}
}

// restore takes a finished run back to the best weights.
func (b *best) restore(t *state) {
	t.StartAt(widen(b.values[:len(t.X)]), t.Velocity)
	copy(t.network.Running(), b.values[len(t.X):])
	t.model.Batches = b.Batches
}

func (b *best) encode() ([]byte, error) { return binary.Append(nil, binary.LittleEndian, b.values) }

func (b *best) decode(data []byte, network *nn.Network) error {
	if b.Step == 0 && len(data) == 0 {
		return nil
	}
	b.values = make([]float32, len(network.Weights())+len(network.Running()))
	if _, err := binary.Decode(data, binary.LittleEndian, b.values); err != nil || len(data) != 4*len(b.values) {
		return errors.New("its best weights do not fit its model")
	}
	return nil
}

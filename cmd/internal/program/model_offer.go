package program

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/zo-sah/zosah/zo/seeded"
)

// ErrNoOffer marks a program that was given no start, and did not offer its own.
var ErrNoOffer = errors.New("the program did not offer its tensors")

// mostParameters keeps the number of a word of signs within 32 bits, and a parameter's index within an int.
const mostParameters = min(1<<36, math.MaxInt)

// An offer is a program's first line, if it knows more than points and moves.
type offer struct {
	Tensors  []seeded.Tensor `json:"tensors"`
	Save     bool            `json:"save"`
	Point    bool            `json:"point"`
	Validate bool            `json:"validate"`
	Progress bool            `json:"progress"`
	Along    bool            `json:"along"`
	Examples bool            `json:"examples"`
}

// parseOffer returns nil for a line that is not meant as an offer.
func parseOffer(line string) (*offer, error) {
	line = strings.TrimSpace(strings.TrimPrefix(line, "\ufeff"))
	if !strings.HasPrefix(line, "{") || !strings.Contains(line, `"tensors"`) && !strings.Contains(line, `"validate"`) {
		return nil, nil
	}
	var o offer
	if err := json.Unmarshal([]byte(line), &o); err != nil {
		return nil, fmt.Errorf("the program's offer cannot be read: %w", err)
	}
	if o.Tensors != nil && len(o.Tensors) == 0 {
		return nil, errors.New("the program offers an empty list of tensors")
	}
	if o.Examples && !o.Save {
		return nil, errors.New(`a program that offers "examples" must offer "save" too`)
	}
	size := 0
	for i, tensor := range o.Tensors {
		if err := checkTensor(tensor, mostParameters-size); err != nil {
			return nil, fmt.Errorf("tensor %d %.60q of the program's offer %w", i, tensor.Name, err)
		}
		size += tensor.Size
	}
	return &o, nil
}

func checkTensor(tensor seeded.Tensor, room int) error {
	product := 1.0
	for _, length := range tensor.Shape {
		product *= float64(max(length, 0))
	}
	switch {
	case tensor.Size < 1:
		return fmt.Errorf("needs a size of at least 1, not %d", tensor.Size)
	case tensor.Size > room:
		return fmt.Errorf("brings the parameters to more than %d", mostParameters)
	case tensor.Shape != nil && product != float64(tensor.Size):
		return fmt.Errorf("has the size %d, but the shape %v", tensor.Size, tensor.Shape)
	case tensor.RMS < 0 || tensor.Quantum < 0:
		return errors.New("has a negative rms or quantum")
	}
	return nil
}

// Offer returns what the program can do besides answering points and moves. It costs no query. After a first At, which
// sets the program's parameters, it returns at once. Without one it waits for an offer of tensors, and the error wraps
// [ErrNoOffer] if the program makes none.
func (m *Model) Offer(ctx context.Context) (seeded.Offer, error) {
	if !m.asked {
		m.asked = true
		group, ctx := errgroup.WithContext(ctx)
		for worker := range m.offers {
			group.Go(func() error { return m.greet(ctx, worker) })
		}
		if err := group.Wait(); err != nil {
			return seeded.Offer{}, err
		}
	}
	result := seeded.Offer{Copies: func() []float64 { return slices.Clone(m.bases) }}
	if err := m.settleOffers(); err != nil || m.offers[0] == nil {
		return result, err
	}
	offered := m.offers[0]
	model := &seededModel{copies: m, tensors: offered.Tensors}
	if offered.Validate {
		result.Validate = model.validate
	}
	if offered.Tensors == nil {
		return result, nil
	}
	result.Model, result.Along = model, offered.Along
	if offered.Save {
		result.Store = model
	}
	if offered.Examples {
		result.ByExample = model
	}
	if offered.Progress {
		result.AfterStep = model.afterStep
	}
	if offered.Point {
		result.Point = model.point
	}
	return result, nil
}

// greet waits for a copy's offer. The line that it sends spares a program without one from waiting for ever.
func (m *Model) greet(ctx context.Context, worker int) error {
	child, err := m.pool.process(worker)
	if err != nil {
		return fmt.Errorf("cannot start the program: %w", err)
	}
	line, err := m.exchange(ctx, child, []byte(`{"hello": 1}`+"\n"))
	if err == nil {
		if failure := parseFailure(line); failure != nil {
			return failure
		}
		m.offers[worker], err = parseOffer(line)
		if err == nil && (m.offers[worker] == nil || m.offers[worker].Tensors == nil) {
			err = fmt.Errorf("%w: its first line is %.60q", ErrNoOffer, line)
		}
	} else if ctx.Err() == nil {
		err = fmt.Errorf("%w: %w", ErrNoOffer, err)
	}
	if err != nil {
		child.kill()
	}
	return err
}

// settleOffers makes the offers describe the start that was given, if any, and checks that they are all the same.
func (m *Model) settleOffers() error {
	given := m.given
	m.given = nil
	for worker, offered := range m.offers {
		if given != nil && offered != nil && offered.Tensors != nil {
			if err := measureTensors(offered.Tensors, given); err != nil {
				return err
			}
		}
		if !reflect.DeepEqual(offered, m.offers[0]) {
			return fmt.Errorf("copies 1 and %d of the program make different offers: all must start from the same "+
				"parameters, so give their random numbers a fixed seed", worker+1)
		}
	}
	return nil
}

func measureTensors(tensors []seeded.Tensor, x []float64) error {
	if size := seeded.CountParameters(tensors); size != len(x) {
		return fmt.Errorf("the start has %d parameters, but the program's tensors have %d", len(x), size)
	}
	for i, tensor := range tensors {
		var squares float64
		for _, v := range x[:tensor.Size] {
			squares += v * v
		}
		tensors[i].RMS, x = math.Sqrt(squares/float64(tensor.Size)), x[tensor.Size:]
	}
	return nil
}

package worker

import (
	"context"
	"fmt"
	"reflect"
	"slices"
	"time"

	"gorgonia.org/tensor"

	"github.com/zo-sah/zosah/cluster/internal/broker"
	"github.com/zo-sah/zosah/cluster/internal/compute"
	"github.com/zo-sah/zosah/cluster/internal/wire"
	"github.com/zo-sah/zosah/nn"
)

// idleLimit is how long a run that sends nothing keeps its replica.
const idleLimit = 5 * time.Minute

// A malformed message is one that no worker could answer.
type malformed struct{ error }

func (m malformed) Unwrap() error { return m.error }

// A replica is a worker's copy of a run's engine.
type replica struct {
	run     wire.RunID
	network *nn.Network
	engine  compute.Engine
	float32 bool
	bytes   int64
	basis   uint64 // the number of the network's basis, or 0
	step    uint64 // the engine's base point, or 0 if it has none
	base    float64
	used    time.Time
}

// replicas holds as many runs' replicas as fit the memory.
type replicas struct {
	newEngine compute.Factory
	cores     int
	memory    int64
	log       *broker.Logger
	held      []*replica // the one used last comes last
}

// answer returns the loss at a chunk's step, and its changes.
func (rs *replicas) answer(ctx context.Context, q *broker.Queue, c wire.Chunk) (base float64, changes []float64, err error) {
	r := rs.take(c.Run)
	defer func() {
		if r.used = time.Now(); r.engine != nil {
			rs.held = append(rs.held, r)
		}
	}()
	if r.step == 0 || r.step != c.Step {
		if err := rs.load(ctx, q, r, c.Step); err != nil {
			return 0, nil, err
		}
	}
	if c.Stored {
		current := func(whole wire.Chunk) bool { return whole.Round == c.Round }
		whole, err := fetch(ctx, q, c.Run, broker.ChunkObject(c.Index), wire.MaxChunkBytes+wire.HeaderBytes, wire.DecodeChunk, current)
		if err != nil {
			return 0, nil, err
		}
		c.Moves = whole.Moves
	}
	for _, m := range c.Moves {
		if err := m.Check(len(r.network.Weights())); err != nil {
			return 0, nil, malformed{err}
		}
	}
	changes = make([]float64, len(c.Moves))
	return r.base, changes, r.engine.Changes(ctx, c.Moves, changes)
}

// take removes a run's replica from those held and returns it, or returns an empty one.
func (rs *replicas) take(run wire.RunID) *replica {
	for i, r := range rs.held {
		if r.run == run {
			rs.held = slices.Delete(rs.held, i, i+1)
			return r
		}
	}
	return &replica{run: run}
}

// release drops the replicas of the runs that are over or idle.
func (rs *replicas) release(over func(wire.RunID) bool) {
	rs.held = slices.DeleteFunc(rs.held, func(r *replica) bool { return over(r.run) || time.Since(r.used) > idleLimit })
}

// load brings a replica to a step.
func (rs *replicas) load(ctx context.Context, q *broker.Queue, r *replica, number uint64) error {
	current := func(s wire.Step) bool { return s.Number == number }
	s, err := fetch(ctx, q, r.run, broker.StepObject, min(wire.MaxStepBytes, rs.memory), wire.DecodeStep, current)
	if err != nil {
		return err
	}
	r.step = 0
	if err := r.shape(s); err != nil {
		return err
	}
	if err := rs.loadBasis(ctx, q, r, s.Basis); err != nil {
		return err
	}
	if err := rs.equip(r, s); err != nil {
		return err
	}
	side := r.network.ImageSize()
	shape := tensor.WithShape(len(s.Labels), nn.ImageChannels, side, side)
	if err := r.engine.SetBatch(tensor.New(shape, tensor.WithBacking([]float32(s.Images))), s.Labels); err != nil {
		return malformed{err}
	}
	x := make([]float64, len(s.Weights))
	for i, weight := range s.Weights {
		x[i] = float64(weight)
	}
	if r.base, err = r.engine.At(ctx, x); err == nil {
		r.step = number
	}
	return err
}

// shape gives a replica the step's network. That takes about as much memory as the step's message.
func (r *replica) shape(s wire.Step) (err error) {
	if r.network != nil && r.float32 == s.Float32 && reflect.DeepEqual(r.network.Description(), s.Network) {
		return nil
	}
	r.engine, r.float32, r.basis = nil, s.Float32, 0
	if r.network, err = nn.Build(s.Network); err != nil {
		return malformed{err}
	}
	return nil
}

// loadBasis gives a replica's network the basis of that number, unless it has it.
func (rs *replicas) loadBasis(ctx context.Context, q *broker.Queue, r *replica, number uint64) error {
	if number == r.basis {
		return nil
	}
	var basis *nn.Basis
	if number != 0 {
		current := func(b wire.Basis) bool { return b.Number == number }
		b, err := fetch(ctx, q, r.run, broker.BasisObject, min(wire.MaxStepBytes, rs.memory), wire.DecodeBasis, current)
		if err != nil {
			return err
		}
		basis = &b.Basis
	}
	if err := r.network.SetBasis(basis); err != nil {
		return malformed{err}
	}
	r.basis = number
	return nil
}

// equip gives a replica an engine, and drops other runs' replicas until it fits the memory.
func (rs *replicas) equip(r *replica, s wire.Step) error {
	values := len(s.Weights) + len(s.Images)
	if basis := r.network.Basis(); basis != nil {
		for _, axes := range basis.Axes {
			values += len(axes)
		}
	}
	r.bytes = r.network.EngineMemory(len(s.Labels), rs.cores) + 4*int64(values)
	if r.bytes > rs.memory {
		return fmt.Errorf("run %s needs %d MiB, over this worker's limit of %d", r.run, r.bytes>>20+1, rs.memory>>20)
	}
	free := rs.memory - r.bytes
	for i, other := range slices.Backward(rs.held) {
		if free -= other.bytes; free < 0 {
			rs.held = slices.Delete(rs.held, 0, i+1)
			break
		}
	}
	if r.engine == nil {
		r.engine = rs.newEngine(r.network, nn.EngineSettings{Workers: rs.cores, Float32: s.Float32})
		rs.log.Oncef("working for run %s (%d weights)", r.run, len(s.Weights))
	}
	return nil
}

// fetch downloads and decodes one of a run's objects, which must still be the current one.
func fetch[T any](
	ctx context.Context, q *broker.Queue, run wire.RunID, name string, limit int64,
	decode func([]byte) (T, error), current func(T) bool,
) (message T, err error) {
	err = q.Download(ctx, run, name, limit, func(data []byte) (err error) {
		if message, err = decode(data); err != nil {
			return malformed{fmt.Errorf("its %s: %w", name, err)}
		}
		if !current(message) {
			return broker.ErrGone
		}
		return nil
	})
	return message, err
}

package cluster

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"gorgonia.org/tensor"

	"github.com/zo-sah/zosah/nn"
)

const (
	maxStepBytes = 1 << 30
	idleLimit    = 5 * time.Minute // a run that sends nothing for this long loses its replica
)

// errOver says that a chunk's trainer has moved on.
var errOver = errors.New("its round is over")

// A malformed message is one that no worker could answer.
type malformed struct{ error }

func (m malformed) Unwrap() error { return m.error }

// A replica is a worker's copy of a run's engine.
type replica struct {
	run     runID
	network *nn.Network
	engine  engine
	float32 bool
	bytes   int64
	step    uint64 // the engine's base point, or 0 if it has none
	base    float64
	used    time.Time
}

// replicas holds as many runs' replicas as fit the memory.
type replicas struct {
	newEngine engineFactory
	cores     int
	memory    int64
	log       *logger
	held      []*replica // the one used last comes last
}

// answer returns the loss at a chunk's step, and its changes.
func (rs *replicas) answer(ctx context.Context, q *queue, c chunk) (base float64, changes []float64, err error) {
	r := rs.take(c.run)
	defer func() {
		if r.used = time.Now(); r.engine != nil {
			rs.held = append(rs.held, r)
		}
	}()
	if r.step == 0 || r.step != c.step {
		if err := rs.load(ctx, q, r, c.step); err != nil {
			return 0, nil, err
		}
	}
	if c.stored {
		whole, err := fetch(ctx, q, c.run, chunkObject(c.index), maxChunkBytes+headerBytes, decodeChunk)
		if err != nil {
			return 0, nil, err
		}
		if whole.round != c.round {
			return 0, nil, errOver
		}
		c.moves = whole.moves
	}
	for _, m := range c.moves {
		if err := m.Check(len(r.network.Weights())); err != nil {
			return 0, nil, malformed{err}
		}
	}
	changes = make([]float64, len(c.moves))
	return r.base, changes, r.engine.Changes(ctx, c.moves, changes)
}

// take removes a run's replica from those held and returns it, or returns an empty one.
func (rs *replicas) take(run runID) *replica {
	for i, r := range rs.held {
		if r.run == run {
			rs.held = slices.Delete(rs.held, i, i+1)
			return r
		}
	}
	return &replica{run: run}
}

// release drops the replicas of the runs that are over or idle.
func (rs *replicas) release(over func(runID) bool) {
	rs.held = slices.DeleteFunc(rs.held, func(r *replica) bool { return over(r.run) || time.Since(r.used) > idleLimit })
}

// load brings a replica to a step.
func (rs *replicas) load(ctx context.Context, q *queue, r *replica, number uint64) error {
	s, err := fetch(ctx, q, r.run, stepObject, min(maxStepBytes, rs.memory), decodeStep)
	if err != nil {
		return err
	}
	if s.number != number {
		return errOver
	}
	r.step = 0
	if err := rs.build(r, s); err != nil {
		return err
	}
	shape := tensor.WithShape(len(s.labels), nn.ImageChannels, nn.ImageSize, nn.ImageSize)
	if err := r.engine.SetBatch(tensor.New(shape, tensor.WithBacking(s.images)), s.labels); err != nil {
		return malformed{err}
	}
	x := make([]float64, len(s.weights))
	for i, weight := range s.weights {
		x[i] = float64(weight)
	}
	if r.base, err = r.engine.At(ctx, x); err == nil {
		r.step = number
	}
	return err
}

// build gives a replica an engine of the step's shape, and drops other runs' replicas until it fits the memory.
func (rs *replicas) build(r *replica, s step) (err error) {
	if r.network == nil || r.float32 != s.float32 || r.network.Classes() != s.classes ||
		!slices.Equal(r.network.Layers(), s.layers) {
		r.engine, r.float32 = nil, s.float32
		if r.network, err = nn.New(s.layers, s.classes); err != nil {
			return malformed{err}
		}
	}
	r.bytes = r.network.EngineMemory(len(s.labels), rs.cores) + 4*int64(len(s.weights)+len(s.images))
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
		r.engine = rs.newEngine(r.network, nn.EngineSettings{Workers: rs.cores, Float32: s.float32})
		rs.log.oncef("working for run %s (%d weights)", r.run, len(s.weights))
	}
	return nil
}

// fetch downloads and decodes one of a run's objects.
func fetch[T any](
	ctx context.Context, q *queue, run runID, name string, limit int64, decode func([]byte) (T, error),
) (message T, err error) {
	data, err := q.download(ctx, run, name, limit)
	if errors.Is(err, jetstream.ErrObjectNotFound) || errors.Is(err, jetstream.ErrBucketNotFound) {
		return message, errOver
	}
	if err != nil {
		return message, err
	}
	if message, err = decode(data); err != nil {
		return message, malformed{fmt.Errorf("its %s: %w", name, err)}
	}
	return message, nil
}

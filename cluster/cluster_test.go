package cluster

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/cluster/internal/broker"
	"github.com/zo-sah/zosah/cluster/internal/compute"
	"github.com/zo-sah/zosah/cluster/internal/wire"
	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/query"
)

// ResNet20's weights and its dense moves each pass NATS's message limit.
func TestWorkersGiveTheLocalChanges(t *testing.T) {
	address, p := freeAddress(t), newProblem(t, 20, 2, 1)
	for _, name := range []string{"a", "b"} {
		hire(t, WorkerSettings{URL: address, Name: name}, compute.NewEngine)
	}
	var answered atomic.Int64
	engine := nn.EngineSettings{Progress: func(n int) { answered.Add(int64(n)) }}
	o := join(t, p.network, Settings{Listen: address, Engine: engine}, idleEngine, 2)
	p.solve(t, o)
	assert.EqualValues(t, len(p.moves), answered.Load())
	assert.Contains(t, o.Status(), "2 workers: ")

	// The next step takes this one's place, and that of its stored chunks.
	next := newProblem(t, 20, 0, 2)
	next.solve(t, o)
	info, err := o.link.JS.AccountInfo(t.Context())
	require.NoError(t, err)
	assert.InEpsilon(t, len(o.step.Encode()), info.Memory, 0.05)
}

func TestWithoutWorkersNothingIsPublished(t *testing.T) {
	p := newProblem(t, 8, 1, 1)
	o := join(t, p.network, Settings{Listen: ":0"}, compute.NewEngine, 0)
	require.ErrorContains(t, o.Changes(t.Context(), nil, nil), "call At first")
	p.solve(t, o)
	assert.Less(t, o.link.Conn.Stats().OutBytes, uint64(20_000))
	assert.Equal(t, "no workers", o.Status())
	require.ErrorContains(t, o.Changes(t.Context(), p.moves, nil), "room for 0")
	outside := []query.Move{{Index: []int{len(p.x)}, Step: []float64{1}}}
	require.ErrorContains(t, o.Changes(t.Context(), outside, make([]float64, 1)), "names coordinate")
}

// echo is an engine whose loss is always 0, and whose changes are the moves' first steps.
type echo struct{ compute.Engine }

func (echo) At(context.Context, []float64) (float64, error) { return 0, nil }

func (echo) Changes(_ context.Context, moves []query.Move, changes []float64) error {
	for i, m := range moves {
		changes[i] = m.Step[0]
	}
	return nil
}

func TestAWorkerJoinsALongStepAndItsOtherLossIsReported(t *testing.T) {
	address, p, log := freeAddress(t), newProblem(t, 8, 0, 1), new(lines)
	p.moves = slices.Repeat([]query.Move{{Index: []int{0}, Step: []float64{3}}}, 20_000)
	p.want = slices.Repeat([]float64{3}, len(p.moves))
	hireOnce := sync.OnceFunc(func() {
		hire(t, WorkerSettings{URL: address}, func(n *nn.Network, s nn.EngineSettings) compute.Engine { return echo{compute.NewEngine(n, s)} })
	})
	o := join(t, p.network, Settings{Listen: address, Log: log}, hookedBy(func(ctx context.Context) error {
		hireOnce()
		<-ctx.Done()
		return ctx.Err()
	}), 0)
	p.solve(t, o)
	assert.Equal(t, 1, log.count("computes another loss"))
}

func TestACancelledRoundLeavesNoWork(t *testing.T) {
	address, p := freeAddress(t), newProblem(t, 8, 0, 1)
	ctx, cancel := context.WithCancel(t.Context())
	var abandoned atomic.Bool
	hire(t, WorkerSettings{URL: address}, hookedBy(func(working context.Context) error {
		cancel()
		<-working.Done()
		abandoned.Store(true)
		return working.Err()
	}))
	o := join(t, p.network, Settings{Listen: address}, idleEngine, 1)
	_, err := p.ask(ctx, o)
	require.ErrorIs(t, err, context.Canceled)
	await(t, "an idle worker and an empty queue", func() bool {
		stream, err := o.link.JS.Stream(t.Context(), broker.QueueStream)
		return err == nil && stream.CachedInfo().State.Msgs == 0 && abandoned.Load()
	})
}

// The test itself takes a chunk and goes silent, and later gives a wrong answer to it.
func TestASilentWorkersChunkGoesToAnotherAndCountsOnce(t *testing.T) {
	t.Parallel()
	address, p := freeAddress(t), newProblem(t, 8, 0, 1)
	var answered atomic.Int64
	engine := nn.EngineSettings{Progress: func(n int) { answered.Add(int64(n)) }}
	o := join(t, p.network, Settings{Listen: address, Engine: engine}, idleEngine, 0)
	q, err := o.link.OpenQueue(t.Context())
	require.NoError(t, err)
	batch, err := q.Consumer.Fetch(1)
	require.NoError(t, err)
	await(t, "the count", func() bool { return o.publisher.workers.Load() == 1 })
	solved := make(chan []float64)
	go func() {
		changes, _ := p.ask(t.Context(), o)
		solved <- changes
	}()
	held, err := wire.DecodeChunk((<-batch.Messages()).Data())
	require.NoError(t, err)
	late := wire.Answer{Round: held.Round, Index: held.Index, Worker: "late", Kernel: "go", Changes: make([]float64, len(held.Moves))}

	// The other worker gives that answer whenever it starts a chunk of the next round.
	var second atomic.Bool
	hire(t, WorkerSettings{URL: address}, hookedBy(func(context.Context) (err error) {
		if second.Load() {
			_, err = q.Conn.Request(broker.AnswerSubject+held.Run.String(), late.Encode(), time.Minute)
		}
		return err
	}))
	changes := <-solved
	require.NoError(t, o.accept(late.Encode()))
	assert.Equal(t, p.want, changes)
	second.Store(true)
	p.solve(t, o)
	assert.EqualValues(t, 2*len(p.moves), answered.Load())
}

func TestTheFirstAnswerStands(t *testing.T) {
	counted := 0
	r := &round{
		chunks: []part{{positions: []int{1}}, {positions: []int{0}}}, answered: make([]bool, 2), local: 1,
		moves: make([]query.Move, 2), changes: make([]float64, 2), count: func(string, int, float64) { counted++ },
	}
	for i, change := range []float64{5, 6} {
		used, err := r.accept("w", 0, []float64{change})
		require.NoError(t, err)
		assert.Equal(t, i == 0, used)
	}
	for index, changes := range map[int][]float64{1: {1, 2}, 2: {1}} {
		_, err := r.accept("w", index, changes)
		require.ErrorContains(t, err, "was sent")
	}
	assert.Equal(t, []float64{0, 5}, r.changes)
	assert.Equal(t, 1, counted)
}

func TestASlowWorkerKeepsItsChunk(t *testing.T) {
	t.Parallel()
	address, p := freeAddress(t), newProblem(t, 8, 0, 1)
	var calls atomic.Int64
	slowOnce := hookedBy(func(context.Context) error {
		if calls.Add(1) == 1 {
			time.Sleep(broker.AckWait + time.Second)
		}
		return nil
	})
	hire(t, WorkerSettings{URL: address}, slowOnce)
	hire(t, WorkerSettings{URL: address}, slowOnce)
	o := join(t, p.network, Settings{Listen: address}, idleEngine, 2)
	p.solve(t, o)
	assert.Len(t, o.publisher.round.Load().chunks, int(calls.Load()))
}

func TestARoundOutlivesTheServer(t *testing.T) {
	t.Parallel()
	address, p := freeAddress(t), newProblem(t, 8, 0, 1)
	first := serve(t, address)
	hire(t, WorkerSettings{URL: address}, hookedBy(func(context.Context) error {
		if first.Running() {
			first.stop()
			serve(t, address)
		}
		return nil
	}))
	p.solve(t, join(t, p.network, Settings{URL: address}, idleEngine, 1))
}

func TestRunsShareAWorkerThatCanHoldOnlyOne(t *testing.T) {
	address := serve(t, ":0").Addr().String()
	problems := []*problem{newProblem(t, 8, 0, 1), newProblem(t, 8, 1, 2)}
	memory := problems[0].network.EngineMemory(8, 1) * 3 / 2
	hire(t, WorkerSettings{URL: address, Memory: memory}, compute.NewEngine)
	var runs sync.WaitGroup
	for _, p := range problems {
		o := join(t, p.network, Settings{URL: address}, idleEngine, 1)
		runs.Go(func() {
			for range 2 {
				changes, err := p.ask(t.Context(), o)
				assert.NoError(t, err)
				assert.Equal(t, p.want, changes)
			}
		})
	}
	runs.Wait()
}

func TestAWorkerLeavesTooLargeARunToOthers(t *testing.T) {
	t.Parallel()
	address, p := freeAddress(t), newProblem(t, 8, 0, 1)
	small := hire(t, WorkerSettings{URL: address, Memory: 1 << 20}, compute.NewEngine)
	hire(t, WorkerSettings{URL: address}, compute.NewEngine)
	p.solve(t, join(t, p.network, Settings{Listen: address}, idleEngine, 2))
	assert.Contains(t, small.String(), "over this worker's limit")
	assert.NotContains(t, small.String(), "working for run")
}

func smallStep() wire.Step {
	return wire.Step{
		Number: 7, Network: nn.Description{Layers: []nn.Layer{{Channels: 16, Stride: 2}}, Classes: 2},
		Weights: make([]float32, 16*29+2*17), Images: make([]float32, imageValues), Labels: []int{1},
	}
}

func TestBadMessagesAreRefusedAndWorkGoesOn(t *testing.T) {
	t.Parallel()
	address, p, trainerLog := freeAddress(t), newProblem(t, 8, 0, 1), new(lines)
	workerLog := hire(t, WorkerSettings{URL: address}, compute.NewEngine)
	o := join(t, p.network, Settings{Listen: address, Log: trainerLog}, idleEngine, 1)
	q, err := o.link.OpenQueue(t.Context())
	require.NoError(t, err)
	const run = wire.RunID(1)
	store, err := q.OpenStore(t.Context(), run, 0)
	require.NoError(t, err)
	refused := func(log *lines, subject string, data []byte, want string) {
		require.NoError(t, q.Conn.Publish(subject, data))
		await(t, want, func() bool { return log.count(want) > 0 })
	}
	s := smallStep()
	good, outside := wire.Chunk{Run: run, Step: s.Number, Round: 1}, []query.Move{{Index: []int{1 << 20}, Step: []float64{1}}}
	chunks := broker.ChunkSubject + run.String()

	refused(trainerLog, broker.AnswerSubject+o.publisher.run.String(), []byte("junk"), "refused an answer")
	refused(workerLog, broker.EndSubject+run.String(), []byte("junk"), "refused the end of a round")
	refused(workerLog, chunks, []byte("junk"), "not a zosah message")
	require.NoError(t, store.Put(t.Context(), broker.StepObject, s.Encode()[:100]))
	refused(workerLog, chunks, good.Encode(), "its step: it is cut short")
	s.Network.Layers[0].Stride = 3
	require.NoError(t, store.Put(t.Context(), broker.StepObject, s.Encode()))
	refused(workerLog, chunks, good.Encode(), "the stride is 3")
	s = smallStep()
	s.Basis = 1
	require.NoError(t, store.Put(t.Context(), broker.StepObject, s.Encode()))
	misfit := wire.Basis{Number: 1, Basis: nn.Basis{Axes: [][]float32{{1, 2, 3}}}}
	require.NoError(t, store.Put(t.Context(), broker.BasisObject, misfit.Encode()))
	refused(workerLog, chunks, good.Encode(), "the basis of layer 0 has 3 numbers")
	require.NoError(t, store.Put(t.Context(), broker.StepObject, smallStep().Encode()))
	refused(workerLog, chunks, wire.Chunk{Run: run, Step: s.Number, Round: 1, Moves: outside}.Encode(), "names coordinate")
	newer := good.Encode()
	newer[len("ZSAH")] = 200
	refused(workerLog, chunks, newer, "another version")
	require.NoError(t, q.Withdraw(t.Context(), run))

	// Nobody listens for that run's answers, so a sound chunk makes the worker clear it away.
	refused(workerLog, chunks, good.Encode(), "is gone")
	await(t, "its store's deletion", func() bool {
		_, err := q.JS.ObjectStore(t.Context(), broker.BucketPrefix+run.String())
		return err != nil
	})
	p.solve(t, o)
}

func TestATrainerSweepsAwayOnlyDeadRuns(t *testing.T) {
	address, p := serve(t, ":0").Addr().String(), newProblem(t, 8, 0, 1)
	live := join(t, p.network, Settings{URL: address}, compute.NewEngine, 0)
	q, err := live.link.OpenQueue(t.Context())
	require.NoError(t, err)
	for _, run := range []wire.RunID{1, live.publisher.run} {
		_, err = q.OpenStore(t.Context(), run, 0)
		require.NoError(t, err)
	}
	q.Sweep(t.Context())
	var buckets []string
	for name := range q.JS.ObjectStoreNames(t.Context()).Name() {
		buckets = append(buckets, name)
	}
	assert.Equal(t, []string{broker.BucketPrefix + live.publisher.run.String()}, buckets)
}

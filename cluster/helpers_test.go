package cluster

import (
	"context"
	"math/rand/v2"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gorgonia.org/tensor"

	"github.com/zo-sah/zosah/architecture"
	"github.com/zo-sah/zosah/cluster/internal/broker"
	"github.com/zo-sah/zosah/cluster/internal/compute"
	"github.com/zo-sah/zosah/cluster/worker"
	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/query"
)

const (
	secret      = "s3cret-t0ken"
	imageValues = nn.ImageChannels * nn.ImageSize * nn.ImageSize
)

// lines is a log that may be read while it is written.
type lines struct {
	mu   sync.Mutex
	text strings.Builder
}

func (l *lines) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(p)
}

func (l *lines) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}

func (l *lines) count(text string) int { return strings.Count(l.String(), text) }

func await(t testing.TB, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(2 * time.Minute); !done(); time.Sleep(2 * time.Millisecond) {
		require.True(t, time.Now().Before(deadline), "waited in vain for %s", what)
	}
}

func freeAddress(t testing.TB) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer listener.Close()
	return listener.Addr().String()
}

// serve starts a server in this process.
func serve(t testing.TB, address string) *embedded {
	s, err := startServer(address, Access{})
	require.NoError(t, err)
	t.Cleanup(s.stop)
	return s
}

// hire starts a worker in this process, and returns its log.
func hire(t testing.TB, settings WorkerSettings, newEngine compute.Factory) *lines {
	log := new(lines)
	settings.Log, settings.Cores = log, 1
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error)
	go func() {
		defer close(done)
		assert.NoError(t, worker.RunOn(ctx, settings, newEngine))
	}()
	t.Cleanup(func() {
		cancel()
		<-done
	})
	return log
}

// hooked is an engine that calls a function before it answers.
type hooked struct {
	compute.Engine
	before func(context.Context) error
}

func (h hooked) Changes(ctx context.Context, moves []query.Move, changes []float64) error {
	if err := h.before(ctx); err != nil {
		return err
	}
	return h.Engine.Changes(ctx, moves, changes)
}

func hookedBy(before func(context.Context) error) compute.Factory {
	return func(n *nn.Network, s nn.EngineSettings) compute.Engine {
		return hooked{compute.NewEngine(n, s), before}
	}
}

// idleEngine never answers, so a trainer that has it gets every change from the workers.
var idleEngine = hookedBy(func(ctx context.Context) error {
	<-ctx.Done()
	return ctx.Err()
})

// A problem is a step's inputs, and the changes that a local engine finds.
type problem struct {
	network *nn.Network
	images  *tensor.Dense
	labels  []int
	x       []float64
	moves   []query.Move
	want    []float64
}

func newProblem(t testing.TB, depth, dense int, seed uint64) *problem {
	network, err := architecture.ResNet(depth).NewNetwork(10, seed)
	require.NoError(t, err)
	return problemOf(t, network, 200/(depth/8)/(depth/8), dense, seed)
}

// newSmallProblem has just enough work to be shared.
func newSmallProblem(t testing.TB, dense int) *problem {
	network, err := architecture.ResNet(8).NewNetwork(10, 1)
	require.NoError(t, err)
	return problemOf(t, network, 30, dense, 1)
}

// problemOf mixes single, paired and empty moves with some dense ones.
func problemOf(t testing.TB, network *nn.Network, sparse, dense int, seed uint64) *problem {
	const batch = 8
	rng := rand.New(rand.NewPCG(seed, 1))
	p := &problem{network: network, moves: []query.Move{{Index: []int{}}}}
	pixels := make([]float32, batch*imageValues)
	for i := range pixels {
		pixels[i] = float32(rng.NormFloat64())
	}
	p.images = tensor.New(tensor.WithShape(batch, 3, 32, 32), tensor.WithBacking(pixels))
	p.labels = rng.Perm(10)[:batch]
	for _, w := range network.Weights() {
		p.x = append(p.x, float64(w)+1e-4*rng.NormFloat64())
	}
	params := network.Params()
	for i := range sparse {
		var m query.Move
		for range 1 + i%2 {
			param := params[rng.IntN(len(params))]
			m.Index, m.Step = append(m.Index, param.Offset+rng.IntN(param.Size)), append(m.Step, 1e-2*rng.NormFloat64())
		}
		p.moves = append(p.moves, m)
	}
	for range dense {
		m := query.Move{Step: make([]float64, len(p.x))}
		for i := range m.Step {
			m.Step[i] = 1e-4 * rng.NormFloat64()
		}
		p.moves = append(p.moves, m)
	}
	var err error
	p.want, err = p.ask(context.Background(), compute.NewEngine(network, nn.EngineSettings{}))
	require.NoError(t, err)
	return p
}

func (p *problem) ask(ctx context.Context, e compute.Engine) ([]float64, error) {
	if err := e.SetBatch(p.images, p.labels); err != nil {
		return nil, err
	}
	if _, err := e.At(ctx, p.x); err != nil {
		return nil, err
	}
	changes := make([]float64, len(p.moves))
	return changes, e.Changes(ctx, p.moves, changes)
}

// solve checks that the objective gives the local engine's changes, bit for bit.
func (p *problem) solve(t *testing.T, o *Objective) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	got, err := p.ask(ctx, o)
	require.NoError(t, err)
	require.Equal(t, p.want, got)
}

// join opens an objective, and waits until it knows of that many workers.
func join(t testing.TB, network *nn.Network, settings Settings, newEngine compute.Factory, workers int) *Objective {
	settings.Engine.Workers = max(settings.Engine.Workers, 1)
	o, err := open(context.Background(), network, settings, newEngine)
	require.NoError(t, err)
	t.Cleanup(o.Close)
	awaitWorkers(t, o, workers)
	return o
}

// joinIdle is join for a trainer that answers only the rounds that it does not share.
func joinIdle(t testing.TB, network *nn.Network, settings Settings, workers int) (o *Objective) {
	o = join(t, network, settings, hookedBy(func(ctx context.Context) error {
		if o.inRound.Load() {
			<-ctx.Done()
		}
		return ctx.Err()
	}), workers)
	return o
}

// solveByWorkers solves the problem until a round is shared. A trainer that has lost its server has first to count
// the workers again.
func (p *problem) solveByWorkers(t *testing.T, o *Objective) {
	t.Helper()
	_, before := o.rates.totals()
	await(t, "a shared round", func() bool {
		awaitWorkers(t, o, 1)
		p.solve(t, o)
		_, remote := o.rates.totals()
		return remote.queries == before.queries+int64(len(p.moves))
	})
}

func awaitWorkers(t testing.TB, o *Objective, workers int) {
	await(t, "the workers", func() bool { return o.publisher.workers.Load() >= int64(workers) })
}

// requireEmpty checks that a server comes to hold nothing but an empty queue.
func requireEmpty(t *testing.T, l *broker.Link) {
	t.Helper()
	await(t, "an empty server", func() bool {
		info, err := l.JS.AccountInfo(t.Context())
		return err == nil && info.Streams == 1 && info.Memory+info.Store == 0
	})
}

package cluster

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/cluster/internal/broker"
	"github.com/zo-sah/zosah/cluster/internal/compute"
	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/query"
)

func randomNetwork(t testing.TB, d nn.Description) *nn.Network {
	network, err := nn.Build(d)
	require.NoError(t, err)
	random := rand.New(rand.NewPCG(3, 4))
	for i := range network.Weights() {
		network.Weights()[i] += 0.05 * float32(random.NormFloat64())
	}
	return network
}

func pooling(channels int, local bool) nn.Description {
	return nn.Description{Classes: 10, Head: nn.Head{Grid: 2}, Local: local, Layers: []nn.Layer{
		{Channels: channels, Stride: 1}, {Channels: channels, Stride: 1, Pool: true}, {Channels: channels, Stride: 1},
	}}
}

func deepNetwork(t testing.TB, channels int) *nn.Network {
	return randomNetwork(t, pooling(channels, true))
}

func convolutions(network *nn.Network) []nn.Param {
	return slices.DeleteFunc(network.Params(), func(p nn.Param) bool { return p.Kind != nn.ConvWeight })
}

// tiledMoves moves every channel of every convolution along each of its first axes, axis by axis.
func tiledMoves(network *nn.Network, axes int) (moves []query.Move) {
	for _, p := range convolutions(network) {
		patch := p.Size / p.Tensor.Shape()[0]
		for axis := range min(axes, patch) {
			for index := p.Offset + axis; index < p.Offset+p.Size; index += patch {
				moves = append(moves, query.Move{Index: []int{index}, Step: []float64{0.01}})
			}
		}
	}
	return moves
}

// randomBasis has half of each layer's axes.
func randomBasis(network *nn.Network, seed uint64) *nn.Basis {
	basis, random := new(nn.Basis), rand.New(rand.NewPCG(seed, 5))
	for _, p := range convolutions(network) {
		patch := p.Size / p.Tensor.Shape()[0]
		axes := make([]float32, patch/2*patch)
		for i := range axes {
			axes[i] = 0.1 * float32(random.NormFloat64())
		}
		basis.Axes = append(basis.Axes, axes)
	}
	return basis
}

// deepProblem has local losses, and moves in tiles before those of every other kind.
func deepProblem(t testing.TB) *problem {
	p := problemOf(t, deepNetwork(t, 32), 200, 1, 1)
	p.moves = slices.Concat(slices.Repeat(tiledMoves(p.network, 144), 4), p.moves)
	p.setBasis(t, nil)
	return p
}

func (p *problem) setBasis(t testing.TB, basis *nn.Basis) {
	require.NoError(t, p.network.SetBasis(basis))
	var err error
	p.want, err = p.ask(t.Context(), compute.NewEngine(p.network, nn.EngineSettings{}))
	require.NoError(t, err)
}

func TestWorkersFollowEveryDescriptionAndBasis(t *testing.T) {
	t.Parallel()
	address := configure(t, account("max_bytes_required: true")).ClientURL()
	hire(t, WorkerSettings{URL: address}, compute.NewEngine)
	for name, p := range map[string]*problem{
		"resnet":       newSmallProblem(t, 0),
		"pooling":      problemOf(t, randomNetwork(t, pooling(32, false)), 150, 1, 1),
		"local losses": deepProblem(t),
	} {
		t.Run(name, func(t *testing.T) {
			o := join(t, p.network, Settings{URL: address}, idleEngine, 1)
			p.solve(t, o)
			for _, basis := range []*nn.Basis{randomBasis(p.network, 1), randomBasis(p.network, 2), nil} {
				before := p.want
				p.setBasis(t, basis)
				require.NotEqual(t, before, p.want)
				p.solve(t, o)
			}
		})
	}
}

func TestABasisTravelsOnceAndAgainToANewServer(t *testing.T) {
	t.Parallel()
	address, p := freeAddress(t), newSmallProblem(t, 1)
	p.setBasis(t, randomBasis(p.network, 1))
	first := serve(t, address)
	hire(t, WorkerSettings{URL: address}, compute.NewEngine)
	o := joinIdle(t, p.network, Settings{URL: address}, 1)
	link, err := Access{}.Dial(address, broker.NewLogger(nil))
	require.NoError(t, err)
	watcher := link.Conn
	defer watcher.Close()
	info := "$O." + broker.BucketPrefix + o.publisher.run.String() + ".M.YmFzaXM=" // "basis" in base 64
	puts, err := watcher.SubscribeSync(info)
	require.NoError(t, err)
	gets, err := watcher.SubscribeSync("$JS.API.DIRECT.GET." + storeStream(o) + "." + info)
	require.NoError(t, err)
	require.NoError(t, watcher.Flush())
	var stored []uint64
	for range 3 {
		p.solve(t, o)
		stream, err := o.link.JS.Stream(t.Context(), storeStream(o))
		require.NoError(t, err)
		stored = append(stored, stream.CachedInfo().State.Msgs)
	}
	assert.Equal(t, stored[0], stored[2], "each step takes the last one's place")
	require.NoError(t, watcher.Flush())
	for subscription, want := range map[*nats.Subscription]int{puts: 1, gets: 2} { // a put starts with a get
		count, _, err := subscription.Pending()
		require.NoError(t, err)
		assert.Equal(t, want, count, subscription.Subject)
	}

	first.stop()
	serve(t, address)
	late := hire(t, WorkerSettings{URL: address}, compute.NewEngine)
	for late.count("working for run") == 0 {
		p.solveByWorkers(t, o)
	}
}

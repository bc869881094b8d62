package cluster

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"gorgonia.org/tensor"

	"github.com/zo-sah/zosah/architecture"
	"github.com/zo-sah/zosah/classifier"
	"github.com/zo-sah/zosah/cluster/internal/broker"
	"github.com/zo-sah/zosah/cluster/internal/compute"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/crew"
	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/query"
	"github.com/zo-sah/zosah/trainer"
)

const (
	simulatedWorkers = 64
	linkBytes        = 10e9 / 8 // a second, assumed for the server's network link
	paperSteps       = 50 * 50_000 / 256
)

// A survey is a real engine under a real trainer. It answers ZO-GraSP, but only takes note of a step's moves, so
// what remains of the step is its serial part.
type survey struct {
	*nn.Engine
	network *nn.Network
	images  *tensor.Dense
	labels  []int
	x       []float64
	asked   []query.Move // since the last At
	moves   []query.Move // of an ordinary step, one that keeps its subspace

	steps      int
	last       time.Time
	noting     time.Duration
	pass       time.Duration
	serial     float64 // these three are sums over the steps after the first
	basePasses float64
	cost       float64
}

func (s *survey) SetBatch(images *tensor.Dense, labels []int) error {
	s.images, s.labels = images, labels
	return s.Engine.SetBatch(images, labels)
}

func (s *survey) At(ctx context.Context, x []float64) (float64, error) {
	s.x, s.asked = append(s.x[:0], x...), nil
	defer func(start time.Time) { s.pass = time.Since(start) }(time.Now())
	return s.Engine.At(ctx, x)
}

func (s *survey) Changes(ctx context.Context, moves []query.Move, changes []float64) error {
	if moves[0].Dense() {
		return s.Engine.Changes(ctx, moves, changes)
	}
	defer func(start time.Time) { s.noting += time.Since(start) }(time.Now())
	for _, m := range moves {
		s.asked = append(s.asked, query.Move{Index: slices.Clone(m.Index), Step: slices.Clone(m.Step)})
	}
	clear(changes)
	return nil
}

func (s *survey) UpdateRunning() {
	if s.steps++; s.steps > 1 {
		s.serial += (time.Since(s.last) - s.noting).Seconds()
		s.basePasses += s.pass.Seconds()
		s.cost += costOf(s.network, s.asked, len(s.labels))
	}
	if s.steps == 2 {
		s.moves = s.asked
	}
	s.last, s.noting = time.Now(), 0
}

func costOf(network *nn.Network, moves []query.Move, batch int) (cost float64) {
	for _, m := range moves {
		cost += network.MoveCost(m) * float64(batch)
	}
	return cost
}

// A machine is this one, on the mean step of the paper's recipe. Times are in seconds.
type machine struct {
	*survey
	serial, basePass, cost float64
	speed                  float64 // counted multiply-adds a second
}

func measureMachine(b *testing.B, depth int) machine {
	data, s := imageset.DrawDemo(), new(survey)
	model, err := classifier.New(architecture.ResNet(depth), data, 1)
	require.NoError(b, err)
	// The steps after the first make one period, with its switch of the subspace.
	period, sampleCost := 20, 3e11
	overrides := trainer.Overrides{"train-limit": 512, "holdout": 16, "grasp-directions": 8, "lr": 0}
	if testing.Short() {
		period, sampleCost = 2, 1e9
		maps.Copy(overrides, trainer.Overrides{"train-limit": 32, "batch-size": 8, "grasp-images": 1, "grasp-directions": 1, "sparsity": 0.995})
	}
	_, err = trainer.Train(b.Context(), trainer.Job{
		Dir: b.TempDir(), Model: model, Data: data, Preset: trainer.PresetPaper, Budget: trainer.Budget{Steps: period + 1},
		Overrides: overrides,
	}, trainer.Options{Factory: func(_ context.Context, n *nn.Network, settings nn.EngineSettings) (trainer.Objective, error) {
		s.Engine, s.network = nn.NewEngine(n, settings), n
		return s, nil
	}})
	require.NoError(b, err)
	m := machine{survey: s, serial: s.serial / float64(period), basePass: s.basePasses / float64(period), cost: s.cost / float64(period)}

	// The speed is that of evenly spaced runs of neighbouring moves.
	const neighbours = 8
	var sample []query.Move
	stride := max(int(costOf(s.network, s.moves, len(s.labels))/sampleCost), 1)
	for i, position := range byCoordinate(s.moves) {
		if i/neighbours%stride == stride/2 {
			sample = append(sample, s.moves[position])
		}
	}
	require.NotEmpty(b, sample)
	start := time.Now()
	require.NoError(b, s.Engine.Changes(b.Context(), sample, make([]float64, len(sample))))
	m.speed = costOf(s.network, sample, len(s.labels)) / time.Since(start).Seconds()
	return m
}

// A sleeper is an engine that only waits for as long as the machine would work.
type sleeper struct {
	machine machine
	arrived func()
}

func (sleeper) SetBatch(*tensor.Dense, []int) error { return nil }
func (sleeper) UpdateRunning()                      {}

func sleep(ctx context.Context, seconds float64) error {
	broker.Pause(ctx, time.Duration(seconds*float64(time.Second)))
	return ctx.Err()
}

func (s sleeper) At(ctx context.Context, _ []float64) (float64, error) {
	s.arrived()
	return 0, sleep(ctx, s.machine.basePass)
}

func (s sleeper) Changes(ctx context.Context, moves []query.Move, _ []float64) error {
	return sleep(ctx, costOf(s.machine.network, moves, len(s.machine.labels))/s.machine.speed)
}

// A simulation holds the means over some steps on sleeping workers. Times are in seconds.
type simulation struct {
	queries  float64 // all of a step's
	delivery float64 // from their start until a worker has the step
	tail     float64 // what delivery, base pass and an even share of the work leave unexplained
	bytes    float64 // that the server sends, a worker
	latency  float64 // of a round trip
}

func simulate(b *testing.B, m machine) (sim simulation) {
	const steps = 3
	var mu sync.Mutex
	var start time.Time
	var arrivals float64
	sleepers := func(arrived func()) compute.Factory {
		return func(*nn.Network, nn.EngineSettings) compute.Engine { return sleeper{m, arrived} }
	}
	address := freeAddress(b)
	o := join(b, m.network, Settings{Listen: address, Engine: nn.EngineSettings{Workers: crew.Workers(0)}}, sleepers(func() {}), 0)
	for i := range simulatedWorkers {
		hire(b, WorkerSettings{URL: address, Name: fmt.Sprint(i)}, sleepers(func() {
			mu.Lock()
			defer mu.Unlock()
			sim.delivery, arrivals = sim.delivery+time.Since(start).Seconds(), arrivals+1
		}))
	}
	await(b, "the workers", func() bool { return o.publisher.workers.Load() == simulatedWorkers })
	client, err := Access{}.Dial(address, broker.NewLogger(nil))
	require.NoError(b, err)
	defer client.Conn.Close()
	for range 100 {
		latency, err := client.Conn.RTT()
		require.NoError(b, err)
		sim.latency += latency.Seconds() / 100
	}
	for range steps {
		require.NoError(b, o.SetBatch(m.images, m.labels))
		_, err := o.At(b.Context(), m.x)
		require.NoError(b, err)
		mu.Lock()
		start = time.Now()
		mu.Unlock()
		require.NoError(b, o.Changes(b.Context(), m.moves, make([]float64, len(m.moves))))
		sim.queries += time.Since(start).Seconds() / steps
	}
	traffic, err := o.server.Varz(nil)
	require.NoError(b, err)
	mu.Lock()
	defer mu.Unlock()
	require.Positive(b, arrivals)
	sim.delivery, sim.bytes = sim.delivery/arrivals, float64(traffic.OutBytes)/arrivals
	share := costOf(m.network, m.moves, len(m.labels)) / m.speed / (simulatedWorkers + 1)
	sim.tail = max(sim.queries-sim.delivery-m.basePass-share, 0)
	return sim
}

// project returns the seconds of a mean step on that many machines, and names the largest part that is not queries.
func project(m machine, sim simulation, machines int) (seconds float64, limit string) {
	if machines == 1 {
		return m.serial + m.cost/m.speed, "none"
	}
	chunksOn := func(machines int) float64 {
		cost := func(move query.Move) float64 { return m.network.MoveCost(move) * float64(len(m.labels)) }
		chunks, _ := splitter{cost, machines, crew.Workers(0), nil}.split(m.moves)
		return float64(max(len(chunks), 1))
	}
	workers, largest := float64(machines-1), 0.0
	for name, part := range map[string]float64{
		"serial time and base passes": m.serial + m.basePass,
		"sending the step":            workers * max(sim.delivery/simulatedWorkers, sim.bytes/linkBytes),
		"the last chunks":             sim.tail * chunksOn(simulatedWorkers+1) / chunksOn(machines),
		"latency":                     sim.latency * chunksOn(machines) / float64(machines),
	} {
		if seconds += part; part > largest {
			largest, limit = part, fmt.Sprintf("%s, %.2g s", name, part)
		}
	}
	return seconds + m.cost/m.speed/float64(machines), limit
}

// BenchmarkProjection prints what it measures of a step of the paper's recipe, and the 50-epoch times that follow.
func BenchmarkProjection(b *testing.B) {
	for _, depth := range []int{8, 20} {
		b.Run(fmt.Sprint("resnet", depth), func(b *testing.B) {
			m := measureMachine(b, depth)
			sim := simulate(b, m)
			fmt.Printf("\nmeasured:\n| ResNet%d | %.3g s | %.2g s | %.2g s | %.1f MB | %.2g ms | %.3g s | %.2g s | %.2g s |\nprojected:\n",
				depth, m.cost/m.speed, m.serial, m.basePass, sim.bytes/1e6, 1e3*sim.latency, sim.queries, sim.delivery, sim.tail)
			alone, _ := project(m, sim, 1)
			for _, machines := range []int{1, 8, 64, 256} {
				seconds, limit := project(m, sim, machines)
				fmt.Printf("| ResNet%d | %d | %.3g s | %.1f h | %.0f%% | %s |\n",
					depth, machines, seconds, paperSteps*seconds/3600, 100*alone/seconds/float64(machines), limit)
			}
		})
	}
}

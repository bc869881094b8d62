package nn_test

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/query"
)

// BenchmarkQuery times one worker on single coordinates of each convolution of ResNet8, at each batch size and image size.
func BenchmarkQuery(b *testing.B) {
	for _, c := range []struct{ batch, side int }{{16, 16}, {16, 32}, {32, 16}, {32, 32}, {256, 32}} {
		b.Run(fmt.Sprintf("batch=%d,side=%d", c.batch, c.side), func(b *testing.B) {
			d := newResNet(b, 8, 10).Description()
			d.ImageSize = c.side
			net, err := nn.Build(d)
			require.NoError(b, err)
			copy(net.Weights(), newResNet(b, 8, 10).Weights())
			random := rand.New(rand.NewPCG(1, 1))
			p := randomBatch(net, c.batch, random)
			engine, _ := p.engine(b, nn.EngineSettings{Workers: 1})
			for _, param := range p.net.Params() {
				if param.Kind != nn.ConvWeight && param.Kind != nn.LinearWeight {
					continue
				}
				var moves []query.Move
				for _, i := range random.Perm(param.Size)[:min(param.Size, 1+int(1e9/param.Cost)/c.batch)] {
					moves = append(moves, query.Move{Index: []int{param.Offset + i}, Step: []float64{1e-3}})
				}
				answers(b, engine, moves) // touches the memory for the first time
				b.Run(param.Name, func(b *testing.B) {
					for b.Loop() {
						answers(b, engine, moves)
					}
					each := float64(b.Elapsed().Nanoseconds()) / float64(b.N*len(moves)*c.batch)
					b.ReportMetric(0, "ns/op")
					b.ReportMetric(each, "ns/image")
					b.ReportMetric(param.Cost/each, "counted-GMAC/s")
				})
			}
		})
	}
}

func BenchmarkBasePass(b *testing.B) {
	p := randomBatch(newResNet(b, 8, 10), 32, rand.New(rand.NewPCG(1, 1)))
	engine, _ := p.engine(b, nn.EngineSettings{})
	x := p.point()
	for b.Loop() {
		require.NoError(b, engine.SetBatch(p.images, p.labels))
		_, err := engine.At(b.Context(), x)
		require.NoError(b, err)
	}
}

func BenchmarkLogits(b *testing.B) {
	const images = 1024
	p := randomBatch(newResNet(b, 8, 10), images, rand.New(rand.NewPCG(1, 1)))
	for b.Loop() {
		_, err := p.net.Logits(b.Context(), p.images, 0)
		require.NoError(b, err)
	}
	b.ReportMetric(float64(b.N*images)/b.Elapsed().Seconds(), "images/s")
}

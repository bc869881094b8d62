// Research trains a network of its own with an estimator of its own, in the loop and the run folder of zosah train:
//
//	go run ./examples/research runs/central
//	zosah report runs/central
package main

import (
	"context"
	"encoding/binary"
	"fmt"
	"log"
	"math/rand/v2"
	"os"

	"github.com/zo-sah/zosah/classifier"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/trainer"
	"github.com/zo-sah/zosah/zo"
)

// central estimates each slope in the subspace as (f(x + ε) - f(x - ε)) / 2ε.
type central struct {
	trainer.Space
	step     uint64 // its whole state
	subspace []int
}

func (c *central) Direction(ctx context.Context, f zo.Objective, _ []float64, _ float64, direction []float64) error {
	c.subspace = c.Draw(int(c.step), rand.New(rand.NewPCG(c.Settings.Seed, c.step)))
	epsilon, size := c.Settings.Epsilon, len(c.subspace)
	var moves []zo.Move
	for _, step := range [][]float64{{epsilon}, {-epsilon}} {
		for i := range size {
			moves = append(moves, zo.Move{Index: c.subspace[i : i+1], Step: step})
		}
	}
	changes := make([]float64, len(moves))
	if err := f.Changes(ctx, moves, changes); err != nil {
		return err
	}
	clear(direction)
	for i, index := range c.subspace {
		direction[index] = (changes[i] - changes[size+i]) / (2 * epsilon)
	}
	c.step++
	return nil
}

func (c *central) Queries(_, size int) int { return 2 * size }
func (c *central) Subspace() []int         { return c.subspace }

func (c *central) MarshalBinary() ([]byte, error) {
	return binary.Append(nil, binary.LittleEndian, c.step)
}

func (c *central) UnmarshalBinary(state []byte) error {
	_, err := binary.Decode(state, binary.LittleEndian, &c.step)
	return err
}

func run(ctx context.Context, dir string) (*trainer.Summary, error) {
	data := imageset.DrawDemo()
	model, err := classifier.Build(nn.Description{
		Layers: []nn.Layer{
			{Conv: "stem", Norm: "stem_norm", Channels: 16, Stride: 2},
			{Conv: "down", Norm: "down_norm", Channels: 32, Stride: 2},
			{Conv: "last", Norm: "last_norm", Channels: 32, Stride: 1, Shortcut: true},
		},
		Head: nn.Head{Grid: 4},
	}, data, 1)
	if err != nil {
		return nil, err
	}
	method := &trainer.Method{
		Name: "central differences",
		New:  func(space trainer.Space) (zo.Estimator, error) { return &central{Space: space}, nil },
	}
	options := trainer.Options{Log: os.Stderr}
	if _, _, err := trainer.ReadRecord(dir); err == nil {
		return method.Resume(ctx, dir, data, nil, options)
	}
	job := trainer.Job{Dir: dir, Data: data, Model: model, Method: method, Preset: trainer.PresetDeep, Budget: trainer.Budget{Steps: 100}}
	return trainer.Train(ctx, job, options)
}

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: research FOLDER")
	}
	summary, err := run(context.Background(), os.Args[1])
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("test accuracy %.2f%%\n", *summary.TestAccuracy)
}

// Package compute holds what a trainer and its workers share to answer queries alike.
package compute

import (
	"runtime"

	"gorgonia.org/tensor"

	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/query"
)

// Engine is what trainer and worker need of an [nn.Engine]. Tests put stand-ins behind it.
type Engine interface {
	query.Objective
	SetBatch(images *tensor.Dense, labels []int) error
	UpdateRunning()
}

// A Factory makes a network's engine.
type Factory func(*nn.Network, nn.EngineSettings) Engine

// NewEngine is the [Factory] of real engines.
func NewEngine(network *nn.Network, settings nn.EngineSettings) Engine {
	return nn.NewEngine(network, settings)
}

// Kernel names all that decides an engine's rounding. Plain Go rounds differently on each architecture.
func Kernel() (string, error) {
	kernel, err := nn.Kernel()
	return kernel + "/" + runtime.GOARCH, err
}

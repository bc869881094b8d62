package cluster

import (
	"runtime"

	"gorgonia.org/tensor"

	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/query"
)

// engine is what trainer and worker need of an [nn.Engine]. Tests put stand-ins behind it.
type engine interface {
	query.Objective
	SetBatch(images *tensor.Dense, labels []int) error
	UpdateRunning()
}

type engineFactory func(*nn.Network, nn.EngineSettings) engine

func newEngine(network *nn.Network, settings nn.EngineSettings) engine {
	return nn.NewEngine(network, settings)
}

// kernelPath names all that decides an engine's rounding. Plain Go rounds differently on each architecture.
func kernelPath() (string, error) {
	kernel, err := nn.Kernel()
	return kernel + "/" + runtime.GOARCH, err
}

func coresOrAll(cores int) int {
	if cores > 0 {
		return cores
	}
	return runtime.GOMAXPROCS(0)
}

package trainer

import (
	"context"

	"gorgonia.org/tensor"

	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/query"
)

// An Objective is a network's loss on one batch at a time. [nn.Engine] is one.
type Objective interface {
	query.Objective
	// SetBatch sets the images and labels of the queries that follow. They may change after the next SetBatch.
	SetBatch(images *tensor.Dense, labels []int) error
	// UpdateRunning moves the network's running statistics by the last At.
	UpdateRunning()
}

// A Factory makes a run's objective. It is called once a run, and whoever supplies it releases what it holds.
type Factory func(ctx context.Context, network *nn.Network, settings nn.EngineSettings) (Objective, error)

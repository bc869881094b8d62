package nn

import (
	"context"

	"gorgonia.org/tensor"

	"github.com/zo-sah/zosah/nn/internal/global"
)

// Logits returns the logits, (N, classes), of normalised float32 images, (N, 3, size, size). BatchNorm uses its running
// statistics. Zero workers mean one for each core.
func (n *Network) Logits(ctx context.Context, images *tensor.Dense, workers int) (*tensor.Dense, error) {
	logits, err := n.HeadLogits(ctx, images, workers)
	if err != nil {
		return nil, err
	}
	return logits[len(logits)-1], nil
}

// HeadLogits is [Network.Logits] for each head, in the order of the layers.
func (n *Network) HeadLogits(ctx context.Context, images *tensor.Dense, workers int) ([]*tensor.Dense, error) {
	values, err := imageData(images, n.ImageSize())
	if err != nil {
		return nil, err
	}
	byHead, err := global.Logits(ctx, n.placed, values, workers)
	if err != nil {
		return nil, err
	}
	var logits []*tensor.Dense
	for _, values := range byHead {
		logits = append(logits, tensor.New(tensor.WithShape(len(values)/n.Classes(), n.Classes()), tensor.WithBacking(values)))
	}
	return logits, nil
}

package train

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/zo-sah/zosah/cmd/internal/dataflags"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/trainer"
)

var errOtherData = errors.New("if the files are unchanged, an earlier release misread their splits or labels, and the run " +
	"cannot go on: start a new one, with --init to keep its weights")

// reopen reads a run's images again. If they are not the run's, it tries the pixels and choices of release 80408f4.
func reopen(ctx context.Context, source dataflags.Data, record trainer.Record, log io.Writer) (*imageset.Dataset, error) {
	data, err := source.Open(ctx, record.Seed, log)
	isNewer := record.ImageSize != 0 || record.TrainSplits != nil || record.TestSplits != nil || record.PixelRange != nil
	if isNewer || source.Path == "" || record.Dataset == imageset.CIFAR10 || record.Dataset == imageset.CIFAR100 {
		return data, err
	}
	if err == nil {
		if err = record.CheckData(data); err == nil {
			return data, nil
		}
		err = fmt.Errorf("cannot resume: %w; %w", err, errOtherData)
	}
	source.Legacy = true
	if data, legacyErr := source.Open(ctx, record.Seed, io.Discard); legacyErr == nil && record.CheckData(data) == nil {
		fmt.Fprintln(log, "An earlier release started this run, so it goes on with the images as that read them. A new run reads them differently.")
		return data, nil
	}
	return nil, cmp.Or(ctx.Err(), err)
}

package source

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/zo-sah/zosah/dataset/internal/picture"
	"github.com/zo-sah/zosah/internal/progress"
)

// A Decoder is the job of decoding one piece. The scale is known only once all pieces are measured, so a piece is first
// decoded on the scale that its storage suggests, and again if another is chosen.
type Decoder struct {
	// Size is the side of the images to return.
	Size int
	// Scale is zero if the values are only to be measured.
	Scale Scale

	piece    *piece
	role     Role // Train or Test; Unnamed for files whose caller shows the progress
	done     func()
	measure  *measure
	images   [][]byte
	failures picture.Failures
}

// Pictures returns the options to decode image files with, which measure them too.
func (d *Decoder) Pictures() picture.Options {
	options := picture.Options{Side: d.Size, OnRange: func(least, most float64) { d.Measure(least, most, false) }}
	if d.Scale != (Scale{White: math.MaxUint16}) {
		options.Black, options.White = d.Scale.Black, d.Scale.White
	}
	return options
}

// Measure records the range of one image's values, and whether any is no integer.
func (d *Decoder) Measure(least, most float64, fractions bool) { d.measure.add(least, fractions, most) }

// Done counts one image for the progress bar. Like Measure, it may be called from any goroutine.
func (d *Decoder) Done() { d.done() }

func (o Options) decoders(splits []*split, role Role) (jobs []*Decoder) {
	for _, p := range piecesOf(splits) {
		d := &Decoder{Size: o.ImageSize, piece: p, role: role, measure: new(measure)}
		switch {
		case o.PixelRange != nil:
			d.Scale = Scale{o.PixelRange[0], o.PixelRange[1]}
		case p.Storage == Files:
			d.Scale.White = math.MaxUint16
		case p.Storage == Bytes:
			d.Scale.White = 255
		}
		jobs = append(jobs, d)
	}
	return jobs
}

func (o Options) run(ctx context.Context, jobs []*Decoder) (err error) {
	rows, inMemory := 0, true
	for _, d := range jobs {
		d.images, d.measure = nil, new(measure)
		rows, inMemory = rows+len(d.piece.rows), inMemory && d.piece.Storage == Decoded
	}
	done := func() {}
	if !inMemory {
		if err := o.CheckMemory(rows); err != nil {
			return fmt.Errorf("%s: %w", jobs[0].piece.Source, err)
		}
	}
	if !inMemory && jobs[0].role != Unnamed {
		bar := progress.New(o.Log, "reading images", 0, int64(rows))
		defer bar.Close()
		done = func() { bar.Add(1) }
	}
	for _, d := range jobs {
		d.done = done
		if d.images, d.failures, err = d.piece.Decode(ctx, d.piece.rows, d); err != nil {
			return err
		}
	}
	return nil
}

func measured(jobs []*Decoder) []*Decoder {
	return slices.DeleteFunc(slices.Clone(jobs), func(d *Decoder) bool { return len(d.measure.peaks) == 0 })
}

// decode leaves each wanted job with its images, and says what their values were. The omitted jobs are run only if
// their values could change the scale.
func (o Options) decode(ctx context.Context, wanted, omitted []*Decoder) (values string, err error) {
	if err := o.run(ctx, wanted); err != nil {
		return "", err
	}
	if o.PixelRange != nil && len(measured(wanted)) == 0 {
		o.Notef("Warning: --pixel-range has no effect on these images, which have 8 bits and their own scale.")
	}
	if o.PixelRange == nil {
		if slices.ContainsFunc(measured(wanted), func(d *Decoder) bool { return d.piece.Storage != Bytes || d.measure.most() <= 1 }) {
			if err := o.run(ctx, omitted); err != nil {
				return "", err
			}
		}
		again, err := o.rescale(measured(slices.Concat(wanted, omitted)))
		if err == nil {
			err = o.run(ctx, slices.DeleteFunc(again, func(d *Decoder) bool { return slices.Contains(omitted, d) }))
		}
		if err != nil {
			return "", err
		}
	}
	jobs := measured(wanted)
	if len(jobs) == 0 {
		least, most := byteRange(wanted)
		return fmt.Sprintf("%d to %d, on a scale of 0 to 255", least, most), nil
	}
	all := measureAll(jobs)
	return fmt.Sprintf("%.5g to %.5g, on a scale of %g to %g", all.least, all.most(), jobs[0].Scale.Black, jobs[0].Scale.White), nil
}

// rescale gives the jobs their scale, and returns those that had another. Arrays of bytes share one scale, and all
// wider values another: beside floats from 0 to 1, bytes still run to 255.
func (o Options) rescale(jobs []*Decoder) (changed []*Decoder, err error) {
	for _, ofBytes := range []bool{true, false} {
		alike := slices.DeleteFunc(slices.Clone(jobs), func(d *Decoder) bool { return (d.piece.Storage == Bytes) != ofBytes })
		if len(alike) == 0 {
			continue
		}
		scale, err := o.chooseScale(alike)
		if err != nil {
			return nil, err
		}
		for _, d := range alike {
			if d.Scale != scale {
				d.Scale, changed = scale, append(changed, d)
			}
		}
	}
	return changed, nil
}

func byteRange(jobs []*Decoder) (least, most byte) {
	least = math.MaxUint8
	for _, d := range jobs {
		for _, image := range d.images {
			if image != nil && (least > 0 || most < math.MaxUint8) {
				least, most = min(least, slices.Min(image)), max(most, slices.Max(image))
			}
		}
	}
	return least, most
}

// DecodeFiles returns the Decode of a part whose rows are image files.
func DecodeFiles(paths []string) func(context.Context, []int, *Decoder) ([][]byte, picture.Failures, error) {
	return func(ctx context.Context, rows []int, d *Decoder) ([][]byte, picture.Failures, error) {
		pictures := d.Pictures()
		return picture.Each(ctx, len(rows), func(i int) ([]byte, error) {
			defer d.Done()
			return pictures.Read(ctx, paths[rows[i]])
		})
	}
}

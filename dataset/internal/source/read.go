package source

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/zo-sah/zosah/dataset/internal/picture"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/datafile"
	"github.com/zo-sah/zosah/internal/progress"
)

// Splits are the images that were chosen from a listing. One of the two sets may be nil, and their classes may differ.
type Splits struct {
	// Train also holds images that belong to no named split.
	Train, Test *imageset.Set
	// TrainSource and TestSource say where the sets come from, and Values what range their pixels had.
	TrainSource, TestSource, Values string
	// Omitted is the set, if any, that has its classes but no images, because of [Options.Only].
	Omitted *imageset.Set
	// Validation says that Test is named as a validation split.
	Validation bool
	// Ordered says that the files give the classes an order.
	Ordered bool
	// Decoder is [imageset.Dataset.Decoder].
	Decoder int
}

func piecesOf(splits []*split) (pieces []*piece) {
	for _, s := range splits {
		pieces = append(pieces, s.pieces...)
	}
	return pieces
}

// Read chooses the splits, and decodes their images.
func (l *Listing) Read(ctx context.Context, o Options) (*Splits, error) {
	train, test, err := o.choose(l.Parts)
	if err != nil {
		return nil, err
	}
	result := &Splits{TrainSource: sourcesOf(train), TestSource: sourcesOf(test)}
	result.Validation = test != nil && !slices.ContainsFunc(test, func(s *split) bool {
		return RoleOf(s.name) != Validation && RoleOf(s.name) != Development
	})
	chosen, notes := slices.Concat(train, test), l.Notes
	for _, p := range piecesOf(chosen) {
		result.Ordered = result.Ordered || p.Classes != nil && l.Name != imageset.Folder
		if p.Storage == Files {
			result.Decoder = picture.Version
		}
		if p.Note != "" && !slices.Contains(notes, p.Note) {
			notes = append(notes, p.Note)
		}
	}
	for _, note := range notes {
		o.Notef("%s", note)
	}
	o.dropUnlabelled(chosen)
	o.warnOfStrays(piecesOf(chosen))

	ofTrain, ofTest := o.decoders(train, Train), o.decoders(test, Test)
	wanted, omitted := slices.Concat(ofTrain, ofTest), []*Decoder(nil)
	if train != nil && test != nil && o.Only == Train {
		wanted, omitted = ofTrain, ofTest
	} else if train != nil && test != nil && o.Only == Test {
		wanted, omitted = ofTest, ofTrain
	}
	for _, side := range [][]*split{train, test} {
		if all := (split{pieces: piecesOf(side)}); all.len() > MaxImages {
			return nil, datafile.Blame(sourcesOf(side), CheckCount(int64(all.len())))
		}
	}
	if result.Values, err = o.decode(ctx, wanted, omitted); err != nil {
		return nil, err
	}
	if err := o.skipFailures(wanted); err != nil {
		return nil, err
	}
	for _, d := range omitted {
		d.images = nil
	}
	if result.Train, err = gather(ofTrain, result.Ordered); err != nil {
		return nil, err
	}
	if result.Test, err = gather(ofTest, result.Ordered); omitted != nil {
		result.Omitted = map[Role]*imageset.Set{Train: result.Test, Test: result.Train}[o.Only]
	}
	return result, err
}

func sourcesOf(splits []*split) string {
	var sources []string
	for _, s := range splits {
		source := s.source()
		if column := s.pieces[0].Column; column != "" {
			source += fmt.Sprintf(", labelled by column %q", column)
		}
		sources = append(sources, source)
	}
	return strings.Join(sources, "; ")
}

// skipFailures returns the jobs' failures as an error, or else notes them if they are to be skipped.
func (o Options) skipFailures(jobs []*Decoder) error {
	var failures picture.Failures
	for _, d := range jobs {
		failures = slices.Concat(failures, d.piece.Failures, d.failures)
		d.piece.Failures = nil // both splits may be pieces of one part
	}
	switch {
	case len(failures) == 0:
	case !o.SkipUnreadable:
		return fmt.Errorf("%w (--skip-unreadable leaves such images out)", failures)
	default:
		const most = 1000
		o.Notef("Skipping %s that cannot be read:", progress.Plural(len(failures), "image"))
		for _, err := range failures[:min(len(failures), most)] {
			o.Notef("  %v", err)
		}
	}
	return nil
}

// gather returns the images that the jobs decoded, or nil without a job.
func gather(jobs []*Decoder, ordered bool) (*imageset.Set, error) {
	if jobs == nil {
		return nil, nil
	}
	var pieces []*piece
	for _, d := range jobs {
		pieces = append(pieces, d.piece)
	}
	classes, err := classesOf(pieces, ordered)
	if err != nil {
		return nil, err
	}
	index := make(map[string]int, len(classes))
	for label, name := range classes {
		index[name] = label
	}
	var images [][]byte
	var labels []int
	for _, d := range jobs {
		for i, image := range d.images {
			row := d.piece.rows[i]
			label, known := index[d.piece.Labels[row]]
			if !known {
				return nil, fmt.Errorf("%s: image %d has the label %.40q, which is none of its %d classes", d.piece.Source, row+1, d.piece.Labels[row], len(classes))
			}
			if image != nil {
				images, labels = append(images, image), append(labels, label)
			}
		}
	}
	return imageset.NewSet(images, labels, classes)
}

// ReadFiles decodes image files that have no labels, on one scale. It calls done once for each.
func (o Options) ReadFiles(ctx context.Context, paths []string, done func()) ([][]byte, error) {
	part := &Part{Source: "the image files", Labelling: Labelling{Labels: make([]string, len(paths))}}
	part.Decode = func(ctx context.Context, rows []int, d *Decoder) ([][]byte, picture.Failures, error) {
		if done != nil {
			d.done, done = done, nil
		}
		return DecodeFiles(paths)(ctx, rows, d)
	}
	jobs := o.decoders(splitsOf([]*Part{part}), Unnamed)
	if _, err := o.decode(ctx, jobs, nil); err != nil {
		return nil, err
	}
	if err := o.skipFailures(jobs); err != nil {
		return nil, err
	}
	return jobs[0].images, nil
}

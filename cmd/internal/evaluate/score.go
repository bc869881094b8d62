package evaluate

import (
	"context"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"slices"
	"text/tabwriter"

	"gonum.org/v1/gonum/floats"

	"github.com/zo-sah/zosah/classifier"
	"github.com/zo-sah/zosah/classifier/accuracy"
	"github.com/zo-sah/zosah/dataset"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/progress"
	"github.com/zo-sah/zosah/internal/shell"
)

// score measures the model on a data set.
func (o *options) score(ctx context.Context, model *classifier.Model, stdout, stderr io.Writer) error {
	o.data.Only = o.neededSplit(model)
	contents, err := o.readData(ctx, model, stderr)
	if err != nil {
		return o.offerToClassify(ctx, err)
	}
	if contents.Name != imageset.Demo {
		fmt.Fprint(stderr, contents.Describe())
	}
	data, sets, err := o.chooseSets(model, contents, stderr)
	if err != nil {
		return err
	}
	m := o.newMatching(model, data.Name, sets[0].Classes())
	outputs, err := m.match(o.match, stderr)
	if err != nil {
		return err
	}
	head, err := o.normalize(model, data, stderr)
	if err != nil {
		return err
	}
	var scores []*splitScore
	for _, set := range sets {
		score := newSplitScore(set.name, m.outputNames(outputs))
		if err := o.measure(ctx, model, set, outputs, score, stderr); err != nil {
			return err
		}
		if set.name == "test" && contents.Validation {
			score.title = "validation"
		}
		scores = append(scores, score)
	}
	if o.json {
		err = printJSON(stdout, scoreFields(head, data, scores, stderr))
	} else {
		err = o.printScores(stdout, data, scores)
	}
	if err != nil || o.confusion == "" {
		return err
	}
	if err := scores[0].draw(o.confusion, head.Model, data.Name); err != nil {
		return err
	}
	fmt.Fprintf(stderr, "The confusion matrix is %s\n", shell.Printable(o.confusion))
	return nil
}

// offerToClassify adds advice to an error about --data, if that is a folder with all its images directly in it.
func (o *options) offerToClassify(ctx context.Context, err error) error {
	paths, _ := dataset.ListImages(ctx, o.data.Path)
	if len(paths) == 0 || slices.ContainsFunc(paths, func(path string) bool { return filepath.Dir(path) != filepath.Clean(o.data.Path) }) {
		return err
	}
	return fmt.Errorf("%w; to classify images without labels: zosah evaluate --weights %s %s", err, shell.Quote(o.weights), shell.Quote(o.data.Path))
}

// measure adds the set's images to the score. outputs has the model's output for each of the set's classes.
func (o *options) measure(ctx context.Context, model *classifier.Model, set namedSet, outputs []int, score *splitScore, stderr io.Writer) error {
	bar := progress.New(stderr, set.name+" images", 0, int64(set.Len()))
	defer bar.Close()
	settings := accuracy.Settings{Workers: o.workers, Progress: func(images int) { bar.Add(int64(images)) }}
	err := accuracy.EachLogits(ctx, model, set.Set, settings, func(image int, logits []float64) {
		label := outputs[set.Label(image)]
		score.add(label, floats.MaxIdx(logits), floats.LogSumExp(logits)-logits[label])
	})
	if err == nil && (math.IsNaN(score.totalLoss) || math.IsInf(score.totalLoss, 0)) {
		return errOverflow
	}
	return err
}

func scoreFields(head header, data *imageset.Dataset, scores []*splitScore, stderr io.Writer) map[string]any {
	fields := map[string]any{
		"model": head.Model, "image_size": head.ImageSize, "mean": head.Mean, "std": head.Std, "normalization": head.Source,
		"dataset": data.Name,
	}
	for _, s := range scores {
		fields[s.name+"_split"] = s.title
		fields[s.name+"_accuracy"], fields[s.name+"_loss"] = s.accuracy(), s.loss()
		fields[s.name+"_correct"], fields[s.name+"_images"] = s.totalCorrect, s.totalImages
		fields[s.name+"_by_class"], fields[s.name+"_macro"] = s.byClass(), s.macro()
		if matrix, err := s.confusion(); err == nil {
			fields[s.name+"_confusion"] = matrix
		} else {
			fmt.Fprintf(stderr, "Leaving out %s_confusion: %v.\n", s.name, err)
		}
	}
	return fields
}

func (o *options) printScores(stdout io.Writer, data *imageset.Dataset, scores []*splitScore) error {
	name := data.Name
	if name == imageset.Demo {
		name += " (synthetic)"
	}
	table := tabwriter.NewWriter(stdout, 0, 0, 2, ' ', 0)
	for _, s := range scores {
		fmt.Fprintf(table, "%s %s accuracy %.2f%% (%d of %d), loss %.4f\n", name, s.title, s.accuracy(), s.totalCorrect, s.totalImages, s.loss())
		if !o.byClass {
			continue
		}
		for _, c := range s.byClass() {
			fmt.Fprintf(table, "  %s\t%6.2f%%\t%d of %d\tprecision %6.2f%%\tF1 %6.2f%%\n",
				shell.Printable(c.Class), c.Recall, c.Correct, c.Images, c.Precision, c.F1)
		}
		mean := s.macro()
		fmt.Fprintf(table, "macro average: recall %.2f%%, precision %.2f%%, F1 %.2f%%\n", mean.Recall, mean.Precision, mean.F1)
	}
	return table.Flush()
}

package trainer

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"text/tabwriter"

	"gonum.org/v1/gonum/floats"

	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/progress"
	"github.com/zo-sah/zosah/nn"
)

// announce says what a run will do.
func (r *run) announce() {
	s, dataset := r.settings, r.record.Dataset
	if dataset == imageset.Demo {
		dataset = "the synthetic demo set"
	}
	r.Printf("Training %s on %s (%s, %d classes) by %s, into %s, on %s with the %s kernels.", r.record.Model, dataset,
		progress.Plural(r.data.train.Len(), "image"), r.network.Classes(), s.label(), r.Folder.Dir, progress.Plural(r.workers, "thread"), r.kernel)
	batch := progress.Plural(r.data.batchSize(s), "image")
	querying := fmt.Sprintf("each querying up to %s of %s weights (subspace %s)", progress.Grouped(r.subspace.Size(0)), progress.Grouped(len(r.X)), s.Subspace)
	if s.timed() {
		r.Printf("Steps of %s for %v, %s.", batch, r.record.Time, querying)
	} else {
		r.Printf("%s of %s (%.3g epochs), %s: %s queries in all.", progress.Plural(s.Steps, "step"), batch, r.data.epochs(s, s.Steps), querying,
			progress.Grouped(r.totalQueries(s.Steps)))
		if r.byLength != nil {
			r.Printf("For this length the preset %s chooses %s.", r.record.Preset, s.flags(r.byLength))
		}
	}
	r.announceImages()
	r.announceLayers()
	if r.Step > 0 {
		r.Printf("Resuming after step %d.", r.Step)
	}
}

// announceLayers shows how the cost rule has shared out the run.
func (r *run) announceLayers() {
	if r.settings.Subspace != SubspaceCost {
		return
	}
	if first := r.subspace.Params[r.subspace.Finished(0)]; first.Offset > 0 {
		r.Printf("The %s weights before %s stay as they start; --cost-limit 0 trains them too.", progress.Grouped(first.Offset), first.Name)
	}
	table, work := tabwriter.NewWriter(r.Log, 0, 0, 2, ' ', tabwriter.AlignRight), r.subspace.Work()
	fmt.Fprintln(table, "layer\tqueries a step\tshare of the work\tends at\t")
	for t, p := range r.subspace.Params {
		if p.Kind != nn.ConvWeight && p.Kind != nn.LinearWeight {
			continue
		}
		end, queries := min(t+3, len(work)), 0 // a convolution with its BatchNorm, or the head with its bias
		for _, count := range r.subspace.Counts[t:end] {
			queries += count
		}
		fmt.Fprintf(table, "%s\t%s\t%.1f%%\t%.0f%%\t\n", strings.TrimSuffix(p.Name, ".weight"), progress.Grouped(queries),
			100*floats.Sum(work[t:end])/floats.Sum(work), 100*r.subspace.Ends[t])
	}
	table.Flush()
}

// noteUnused tells of the chosen settings that the subspace rule does not read.
func (r *run) noteUnused(chosen Overrides) {
	readers := map[string][]string{
		"sparsity": {SubspaceGraSP, SubspaceRandom}, "grasp-images": {SubspaceGraSP, SubspaceCost}, "grasp-directions": {SubspaceGraSP, SubspaceCost},
		"work": {SubspaceCost}, "worth-power": {SubspaceCost}, "pool": {SubspaceCost}, "cost-limit": {SubspaceCost},
		"first-end": {SubspaceCost, SubspaceShare}, "share": {SubspaceShare}, "most-axes": {SubspaceShare},
	}
	for _, name := range slices.Sorted(maps.Keys(readers)) {
		if chosen.has(name) && !slices.Contains(readers[name], r.settings.Subspace) {
			r.Printf("--%s has no effect with --subspace %s.", name, r.settings.Subspace)
		}
	}
}

// announceImages says how the run treats its images.
func (r *run) announceImages() {
	s, data := r.settings, r.data
	const flips = "Augmentation: random left-right flips%s."
	switch a := s.augmentation(); {
	case a.Flip && a.Crop > 0:
		r.Printf(flips, ", and crops that shift by up to "+progress.Plural(a.Crop, "pixel"))
	case a.Flip:
		r.Printf(flips, "")
	case a.Crop > 0:
		r.Printf("Augmentation: random crops that shift by up to %s, and no flips.", progress.Plural(a.Crop, "pixel"))
	default:
		r.Printf("Augmentation: none.")
	}
	if s.HalfSize > 0 {
		r.Printf("In the first %.3g%% of the run the images are scaled to half their side.", 100*s.HalfSize)
	}
	if data.byClass {
		r.Printf("The training images are not well mixed, so --holdout and --train-limit take the same share of each class.")
	}
	if s.KeepBest {
		r.Printf("The run keeps the weights that score best on the %s; --keep-best=false keeps the last.",
			progress.Plural(data.heldOut.Len(), "validation image"))
	}
	sizes, names := classSizes(data.train), data.train.Classes()
	if empty := slices.Index(sizes, 0); empty >= 0 {
		r.Printf("Warning: the class %.80q has no training image, so it cannot be learnt.", names[empty])
	}
	if data.isUnbalanced() {
		least, most := sizeRange(sizes)
		r.Printf("The classes are unbalanced: %.80q has %s, and %.80q has %s.", names[slices.Index(sizes, least)],
			progress.Plural(least, "training image"), names[slices.Index(sizes, most)], progress.Grouped(most))
	}
	if s.Balance {
		r.Printf("Every class is drawn equally often; --balance=false draws every image equally often.")
	}
}

package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
)

// shortDuration writes whole minutes as 10m, not 10m0s.
func shortDuration(d time.Duration) string {
	if d%time.Minute == 0 {
		return fmt.Sprintf("%.0fm", d.Minutes())
	}
	return d.String()
}

func (c conditions) measure() string {
	if c.Holdout > 0 {
		return "held-out accuracy"
	}
	return "test accuracy"
}

// raceTable gives each side's mean at each budget, and by how many points zosah is ahead of it.
func (r *results) raceTable() string {
	all := r.allSeries()
	return r.table(all, "zosah's lead", func(s series) string {
		i := slices.IndexFunc(all, func(ours series) bool { return ours[0].Side == sideZosah && ours[0].Budget == s[0].Budget })
		if i < 0 || s[0].Side == sideZosah {
			return ""
		}
		return fmt.Sprintf("%+.2f", all[i].mean().Accuracy-s.mean().Accuracy)
	})
}

// tuneTable ranks each side's trials at each budget.
func (r *results) tuneTable() string {
	all := r.allSeries()
	slices.SortStableFunc(all, func(a, b series) int {
		return cmp.Or(cmp.Compare(a[0].Budget, b[0].Budget), cmp.Compare(b[0].Side, a[0].Side), cmp.Compare(b.mean().Accuracy, a.mean().Accuracy))
	})
	return r.table(all, "trial", func(s series) string { return cmp.Or(s[0].Trial, "the defaults") })
}

// table writes a row for each series, with a last column of the caller's, and then what was run.
func (r *results) table(all []series, heading string, cell func(series) string) string {
	var text, notes strings.Builder
	c := r.Conditions
	fmt.Fprintf(&text, "%s, final %s of whole runs on one core each. %s, kernel %s.\n\n", c.Dataset, c.measure(), c.Processor, c.Kernel)
	fmt.Fprintf(&text, "| budget | side | mean, %% | by seed | epochs | seconds | least to most | %s |\n", heading)
	text.WriteString("| --- | --- | ---: | --- | ---: | ---: | --- | --- |\n")
	for _, s := range all {
		var bySeed []string
		var seconds []float64
		for _, one := range s {
			bySeed, seconds = append(bySeed, fmt.Sprintf("%d: %.2f", one.Seed, one.Accuracy)), append(seconds, one.Seconds)
		}
		first, m := s[0], s.mean()
		fmt.Fprintf(&text, "| %s | %s | %.2f | %s | %.2f | %.1f | %.1f to %.1f | %s |\n", shortDuration(first.Budget), first.Side,
			m.Accuracy, strings.Join(bySeed, ", "), m.Epochs, m.Seconds, slices.Min(seconds), slices.Max(seconds), cell(s))
		fmt.Fprintf(&notes, "- %s, %s (%s): `%s`\n", shortDuration(first.Budget), first.Side, first.Build, first.Settings)
	}
	if len(r.Speeds) > 0 {
		fmt.Fprintf(&notes, "\n%s\n", describeSpeeds(r.Speeds))
	}
	return text.String() + "\n" + notes.String()
}

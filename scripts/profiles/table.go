package main

import (
	"fmt"
	"io"
	"strings"
)

// share returns the per cent of outcomes that met a tolerance within budget (d + 1) calls.
func share(outcomes []outcome, tolerance int, budget float64) float64 {
	count := 0
	for _, o := range outcomes {
		if calls := o.solved[tolerance]; calls > 0 && float64(calls) <= budget*float64(len(o.problem.start)+1) {
			count++
		}
	}
	return 100 * float64(count) / float64(len(outcomes))
}

// printTable gives in each cell our share and that of the cell's best peer. It marks where we trail by over one problem.
func printTable(w io.Writer, rows []row) {
	fmt.Fprint(w, "| problems | values |")
	for _, tolerance := range tolerances {
		fmt.Fprintf(w, " τ = %.0e, %d | τ = %.0[1]e, %[3]d |", tolerance, shortBudget, longBudget)
	}
	fmt.Fprintf(w, "\n| --- | --- |%s\n", strings.Repeat(" ---: |", 2*len(tolerances)))
	var ahead, level, near, behind int
	for _, r := range rows {
		set := "tuning"
		if r.group.heldOut {
			set = "held out"
		}
		fmt.Fprintf(w, "| %d %s, %s | %s |", len(r.group.problems), r.group.kind, set, r.variant.name)
		for tolerance := range tolerances {
			for _, budget := range []float64{shortBudget, longBudget} {
				own, best := share(r.outcomes[ours], tolerance, budget), 0.0
				for solver, outcomes := range r.outcomes {
					if solver != ours {
						best = max(best, share(outcomes, tolerance, budget))
					}
				}
				mark := ""
				switch {
				case own > best:
					ahead++
				case own == best:
					level++
				case best-own < 100.001/float64(len(r.group.problems)):
					near++
				default:
					behind, mark = behind+1, "**"
				}
				fmt.Fprintf(w, " %s%.0f / %.0f%[1]s |", mark, own, best)
			}
		}
		fmt.Fprintln(w)
	}
	fmt.Fprintf(w, "\nAgainst each cell's best peer: %d ahead, %d level, %d behind by one problem or less, %d by more (bold).\n",
		ahead, level, near, behind)
}

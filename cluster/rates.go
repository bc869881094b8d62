package cluster

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/zo-sah/zosah/internal/progress"
)

const (
	rateWindow  = 15 * time.Second
	listedRates = 3
	trainerName = "" // no worker has this name
)

// rates tallies who answered the queries. A rate is in counted multiply-adds, because one query can cost as much as
// ten thousand others.
type rates struct {
	mu            sync.Mutex
	local, remote tally
	recent        [2]window // the last one, and the one that is open
}

type tally struct {
	queries int64
	cost    float64
}

type window struct {
	start time.Time
	costs map[string]float64
}

func (t *rates) add(now time.Time, name string, queries int, cost float64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	sum := &t.remote
	if name == trainerName {
		sum = &t.local
	}
	sum.queries, sum.cost = sum.queries+int64(queries), sum.cost+cost
	if now.Sub(t.recent[1].start) > rateWindow {
		t.recent = [2]window{t.recent[1], {now, map[string]float64{}}}
	}
	t.recent[1].costs[name] += cost
}

func (t *rates) totals() (local, remote tally) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.local, t.remote
}

// status lists the fastest workers by name, and the others together.
func (t *rates) status(now time.Time) string {
	t.mu.Lock()
	defer t.mu.Unlock()
	speeds, seconds := map[string]float64{}, max(now.Sub(cmp.Or(t.recent[0].start, t.recent[1].start)).Seconds(), 1)
	for _, w := range t.recent {
		for name, cost := range w.costs {
			speeds[name] += cost / seconds / 1e9
		}
	}
	parts := []string{fmt.Sprintf("trainer %.1f", speeds[trainerName])}
	if delete(speeds, trainerName); len(speeds) == 0 {
		return "no workers"
	}
	others := 0.0
	for i, name := range slices.SortedFunc(maps.Keys(speeds), func(a, b string) int { return cmp.Compare(speeds[b], speeds[a]) }) {
		if i < listedRates {
			parts = append(parts, fmt.Sprintf("%s %.1f", name, speeds[name]))
		} else if others += speeds[name]; i == len(speeds)-1 {
			parts = append(parts, fmt.Sprintf("%d more %.1f", len(speeds)-listedRates, others))
		}
	}
	return fmt.Sprintf("%s: %s GMAC/s", progress.Plural(len(speeds), "worker"), strings.Join(parts, ", "))
}

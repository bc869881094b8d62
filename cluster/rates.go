package cluster

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"sync"
	"time"
)

const (
	rateWindow   = 10 * time.Second // the time constant of a rate's moving average
	silenceLimit = 3 * rateWindow   // a worker that gives no answer for this long has left
	listedRates  = 3
	trainerName  = "" // no worker has this name
)

// rates tallies who answered the queries.
type rates struct {
	mu            sync.Mutex
	local, remote int64
	recent        map[string]*rate
}

type rate struct {
	first, last time.Time
	queries     float64 // faded to the time last, without the first answer, whose start is unknown
}

func fade(d time.Duration) float64 { return math.Exp(-d.Seconds() / rateWindow.Seconds()) }

func (r *rate) perSecond(now time.Time) float64 {
	if r.queries == 0 || !now.After(r.first) {
		return 0
	}
	return r.queries * fade(now.Sub(r.last)) / (rateWindow.Seconds() * (1 - fade(now.Sub(r.first))))
}

func (t *rates) add(now time.Time, name string, queries int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if name == trainerName {
		t.local += int64(queries)
	} else {
		t.remote += int64(queries)
	}
	if r, known := t.recent[name]; known {
		r.queries, r.last = r.queries*fade(now.Sub(r.last))+float64(queries), now
		return
	}
	if t.recent == nil {
		t.recent = map[string]*rate{}
	}
	t.forget(now)
	t.recent[name] = &rate{first: now, last: now}
}

func (t *rates) forget(now time.Time) {
	maps.DeleteFunc(t.recent, func(_ string, r *rate) bool { return now.Sub(r.last) > silenceLimit })
}

func (t *rates) totals() (local, remote int64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.local, t.remote
}

// status lists the fastest workers by name, and the others together.
func (t *rates) status(now time.Time) string {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.forget(now)
	speeds := map[string]float64{}
	for name, r := range t.recent {
		speeds[name] = r.perSecond(now)
	}
	parts := []string{fmt.Sprintf("trainer %.0f/s", speeds[trainerName])}
	delete(speeds, trainerName)
	names := slices.SortedFunc(maps.Keys(speeds), func(a, b string) int {
		return cmp.Or(cmp.Compare(speeds[b], speeds[a]), cmp.Compare(a, b))
	})
	others := 0.0
	for i, name := range names {
		if i < listedRates {
			parts = append(parts, fmt.Sprintf("%s %.0f/s", name, speeds[name]))
		} else {
			others += speeds[name]
		}
	}
	switch {
	case len(names) == 0:
		return "no workers"
	case len(names) == 1:
		return "1 worker: " + strings.Join(parts, ", ")
	case len(names) > listedRates:
		parts = append(parts, fmt.Sprintf("%d more %.0f/s", len(names)-listedRates, others))
	}
	return fmt.Sprintf("%d workers: %s", len(names), strings.Join(parts, ", "))
}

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

// rates tallies who answered the queries. A rate is in counted multiply-adds, because one query can cost as much as
// ten thousand others.
type rates struct {
	mu            sync.Mutex
	local, remote tally
	recent        map[string]*rate
}

type tally struct {
	queries int64
	cost    float64
}

type rate struct {
	first, last time.Time
	cost        float64 // faded to the time last, without the first answer, whose start is unknown
}

func fade(d time.Duration) float64 { return math.Exp(-d.Seconds() / rateWindow.Seconds()) }

func (r *rate) perSecond(now time.Time) float64 {
	if r.cost == 0 || !now.After(r.first) {
		return 0
	}
	return r.cost * fade(now.Sub(r.last)) / (rateWindow.Seconds() * (1 - fade(now.Sub(r.first))))
}

func (t *rates) add(now time.Time, name string, queries int, cost float64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	sum := &t.remote
	if name == trainerName {
		sum = &t.local
	}
	sum.queries, sum.cost = sum.queries+int64(queries), sum.cost+cost
	if r, known := t.recent[name]; known {
		r.cost, r.last = r.cost*fade(now.Sub(r.last))+cost, now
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

func (t *rates) totals() (local, remote tally) {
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
		speeds[name] = r.perSecond(now) / 1e9
	}
	parts := []string{fmt.Sprintf("trainer %.1f", speeds[trainerName])}
	delete(speeds, trainerName)
	names := slices.SortedFunc(maps.Keys(speeds), func(a, b string) int {
		return cmp.Or(cmp.Compare(speeds[b], speeds[a]), cmp.Compare(a, b))
	})
	others := 0.0
	for i, name := range names {
		if i < listedRates {
			parts = append(parts, fmt.Sprintf("%s %.1f", name, speeds[name]))
		} else {
			others += speeds[name]
		}
	}
	switch {
	case len(names) == 0:
		return "no workers"
	case len(names) == 1:
		return "1 worker: " + strings.Join(parts, ", ") + " GMAC/s"
	case len(names) > listedRates:
		parts = append(parts, fmt.Sprintf("%d more %.1f", len(names)-listedRates, others))
	}
	return fmt.Sprintf("%d workers: %s GMAC/s", len(names), strings.Join(parts, ", "))
}

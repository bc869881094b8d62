//go:build linux

package cluster

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func residentMB(p *process) float64 {
	var size, resident int
	statm, _ := os.ReadFile(fmt.Sprintf("/proc/%d/statm", p.cmd.Process.Pid)) // a process that has ended has none
	_, _ = fmt.Sscan(string(statm), &size, &resident)
	return float64(resident*os.Getpagesize()) / 1e6
}

// BenchmarkLongRun prints the peaks of storage and memory in each quarter of 2,000 shared steps, and fails if the
// last quarter's are well above the first half's.
func BenchmarkLongRun(b *testing.B) {
	p, steps := build(b), 2000
	if testing.Short() {
		steps = 100
	}
	for _, kind := range []string{"separate", "embedded"} {
		b.Run(kind, func(b *testing.B) {
			address, dir, flag := freeAddress(b), b.TempDir(), "--listen"
			type gauge struct {
				name  string
				read  func() float64
				peaks [4]float64
			}
			memory := func(name string, p *process) gauge {
				return gauge{name: name + "'s memory", read: func() float64 { return residentMB(p) }}
			}
			gauges := []gauge{memory("worker", start(b, nil, p.worker, "--cluster", address, "--workers", "1"))}
			if kind == "separate" {
				gauges, flag = append(gauges, memory("server", p.startServer(b, address))), "--cluster"
			}
			trainer := start(b, nil, p.tinyRun(dir, steps, flag, address, "--work", "6e7")...)
			l := watch(b, address, Access{})
			gauges = append(gauges, memory("trainer", trainer), gauge{name: "JetStream's storage", read: func() float64 {
				info, err := l.JS.AccountInfo(b.Context())
				if err != nil {
					return 0
				}
				return float64(info.Memory+info.Store) / 1e6
			}})
			// Sampling stops short of the end, where the trainer measures accuracy and draws its curve.
			for step := 0; step < steps-steps/100 && trainer.running(); step = stepsMade(dir) {
				for i := range gauges {
					peak := &gauges[i].peaks[4*step/steps]
					*peak = max(*peak, gauges[i].read())
				}
				time.Sleep(100 * time.Millisecond)
			}
			require.Zero(b, trainer.wait())
			_, shared, _ := strings.Cut(trainer.log.String(), "workers answered")
			fmt.Printf("\nworkers answered%s", shared)
			for _, g := range gauges {
				fmt.Printf("| %s | %s | %.1f | %.1f | %.1f | %.1f |\n", kind, g.name, g.peaks[0], g.peaks[1], g.peaks[2], g.peaks[3])
				if !testing.Short() {
					assert.Positive(b, g.peaks[3], g.name)
					assert.Less(b, g.peaks[3], 1.2*max(g.peaks[0], g.peaks[1]), g.name)
				}
			}
		})
	}
}

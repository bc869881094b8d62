package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/pflag"
)

// A mode is a way for PyTorch to compute a step. Which is the fastest depends on the processor.
type mode struct {
	BFloat16 bool `json:"bfloat16"`
	Compile  bool `json:"compile"`
}

func (m mode) String() string {
	precision, compiled := "float32", "eager"
	if m.BFloat16 {
		precision = "bfloat16"
	}
	if m.Compile {
		compiled = "compiled"
	}
	return precision + "-" + compiled
}

// A modeChoice is the modes that may be tried, and for how long.
type modeChoice struct {
	modes []mode
	turn  time.Duration
}

func (c *modeChoice) addTo(f *pflag.FlagSet) {
	all := []mode{{false, false}, {true, false}, {false, true}, {true, true}}
	c.modes = all
	usage := fmt.Sprintf("the `modes` of which a timed trial gives PyTorch the fastest (default: all of %v); compiling needs g++", all)
	f.Func("torch-modes", usage, func(names string) error {
		c.modes = nil
		for name := range strings.SplitSeq(names, ",") {
			i := slices.IndexFunc(all, func(m mode) bool { return m.String() == name })
			if i < 0 {
				return fmt.Errorf("the modes are %v", all)
			}
			c.modes = append(c.modes, all[i])
		}
		return nil
	})
	f.DurationVar(&c.turn, "torch-turn", time.Second, "the length of each of a mode's three turns in that trial")
}

// A speed is a mode's best turn in a trial. It is zero if the mode does not work here.
type speed struct {
	Mode            mode    `json:"mode"`
	ImagesPerSecond float64 `json:"images_per_second"`
}

// tryModes times the modes in turns.
func (s *setup) tryModes(job backpropJob, wrapper ...string) ([]speed, error) {
	const turns = 3
	fmt.Fprintf(os.Stderr, "Timing PyTorch as %v.\n", s.choice.modes)
	t, err := s.python.start(s.ctx, backpropScript, s.kernel, wrapper...)
	if err != nil {
		return nil, err
	}
	defer t.stop()
	var speeds []speed
	var working []int
	for i, m := range s.choice.modes {
		job.Mode, speeds = m, append(speeds, speed{Mode: m})
		switch err := t.ask(job.warmUp(), new(outcome)); {
		case errors.Is(err, errRefused):
			fmt.Fprintf(os.Stderr, "Leaving out %v. %v\n", m, err)
		case err != nil:
			return nil, err
		default:
			working = append(working, i)
		}
	}
	job.Seconds, job.HeldOut = s.choice.turn.Seconds(), ""
	for _, i := range slices.Repeat(working, turns) {
		var o outcome
		job.Mode = speeds[i].Mode
		if err := t.ask(job, &o); err != nil {
			return nil, err
		}
		if job.Threads == 1 && o.CPUSeconds > 0 { // other processes then do not disturb the choice
			o.Seconds = o.CPUSeconds
		}
		speeds[i].ImagesPerSecond = max(speeds[i].ImagesPerSecond, o.Epochs*float64(job.images)/o.Seconds)
	}
	return speeds, nil
}

// fastest returns the best speed of the allowed modes.
func (c modeChoice) fastest(speeds []speed) (speed, error) {
	allowed := slices.DeleteFunc(slices.Clone(speeds), func(s speed) bool { return s.ImagesPerSecond == 0 || !slices.Contains(c.modes, s.Mode) })
	if len(allowed) == 0 {
		return speed{}, fmt.Errorf("none of the modes %v ran in PyTorch's trial", c.modes)
	}
	return slices.MaxFunc(allowed, func(a, b speed) int { return cmp.Compare(a.ImagesPerSecond, b.ImagesPerSecond) }), nil
}

func describeSpeeds(speeds []speed) string {
	var parts []string
	for _, s := range speeds {
		if s.ImagesPerSecond == 0 {
			parts = append(parts, fmt.Sprintf("%v failed", s.Mode))
		} else {
			parts = append(parts, fmt.Sprintf("%v %.0f", s.Mode, s.ImagesPerSecond))
		}
	}
	return "PyTorch's images a second in its trial: " + strings.Join(parts, ", ") + "."
}

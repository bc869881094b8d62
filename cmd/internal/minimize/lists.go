package minimize

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/zo-sah/zosah/cmd/internal/cli"
	"github.com/zo-sah/zosah/cmd/internal/numbers"
)

// lists are the flags that give numbers for the coordinates.
type lists struct{ start, lower, upper, scale []float64 }

// readLists parses --x0, --bounds and --scale. It puts what the run folder must remember of them into o.Files, from where
// a resumed run takes it.
func (o *options) readLists() (err error) {
	texts := o.listFlags()
	for _, flag := range slices.Sorted(maps.Keys(texts)) {
		if text := texts[flag]; !o.resume && (strings.HasPrefix(text, "@") || flag == "--bounds" && text != "") {
			entries, err := readEntries(flag, text)
			if err != nil {
				return err
			}
			if o.Files == nil {
				o.Files = map[string]string{}
			}
			o.Files[flag] = " " + strings.Join(entries, ", ")
		}
		texts[flag] = cmp.Or(o.Files[flag], texts[flag])
	}
	if o.start, err = numbers.Parse("--x0", texts["--x0"]); err != nil {
		return err
	}
	if o.scale, err = numbers.Parse("--scale", texts["--scale"]); err != nil {
		return err
	}
	entries, err := storedBounds(texts["--bounds"])
	if err == nil {
		o.lower, o.upper, err = parseBounds(entries)
	}
	return err
}

func (o *options) listFlags() map[string]string {
	return map[string]string{"--x0": o.X0, "--bounds": o.Bounds, "--scale": o.Scale}
}

func readEntries(flag, text string) ([]string, error) {
	if flag == "--bounds" {
		return readBounds(text)
	}
	return numbers.Fields(flag, text)
}

// fitBounds checks the lists against the start. It moves a start that the user did not give into the bounds: to the
// middle, or onto the only bound.
func (o *options) fitBounds(start []float64) error {
	for flag, list := range map[string][]float64{"--bounds": o.lower, "--scale": o.scale} {
		if len(list) > 1 && len(list) != len(start) {
			return cli.Usagef("%s has %d entries, but the problem has %d coordinates", flag, len(list), len(start))
		}
	}
	for i := 0; i < len(start) && o.lower != nil; i++ {
		low, high := o.lower[min(i, len(o.lower)-1)], o.upper[min(i, len(o.upper)-1)]
		switch {
		case low > high || math.IsInf(low, 1) || math.IsInf(high, -1):
			return cli.Usagef("--bounds leave coordinate %d no value: %v:%v", i+1, low, high)
		case low <= start[i] && start[i] <= high:
		case o.start != nil:
			return cli.Usagef("--x0 puts coordinate %d at %v, outside --bounds %v:%v", i+1, start[i], low, high)
		case math.IsInf(high-low, 0):
			start[i] = min(max(start[i], low), high)
		default:
			start[i] = low + (high-low)/2
		}
	}
	return nil
}

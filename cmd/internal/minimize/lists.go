package minimize

import (
	"math"
	"strings"

	"github.com/zo-sah/zosah/cmd/internal/cli"
	"github.com/zo-sah/zosah/cmd/internal/numbers"
	"github.com/zo-sah/zosah/internal/program"
)

// lists are the flags that give numbers for the coordinates.
type lists struct{ start, lower, upper, scale []float64 }

// readLists parses --x0, --bounds and --scale. It keeps what it reads from a file, which may change before a resume.
func (o *options) readLists() (err error) {
	texts := map[string]string{"--x0": o.X0, "--bounds": o.Bounds, "--scale": o.Scale}
	for _, flag := range []string{"--x0", "--bounds", "--scale"} {
		if !strings.HasPrefix(texts[flag], "@") {
			continue
		}
		if o.Files[flag] == "" {
			fields, err := numbers.Fields(flag, texts[flag])
			if err != nil {
				return err
			}
			if o.Files == nil {
				o.Files = map[string]string{}
			}
			o.Files[flag] = " " + strings.Join(fields, ", ")
		}
		texts[flag] = o.Files[flag]
	}
	if o.start, err = numbers.Parse("--x0", texts["--x0"]); err != nil {
		return err
	}
	if o.scale, err = numbers.Parse("--scale", texts["--scale"]); err != nil {
		return err
	}
	o.lower, o.upper, err = parseBounds(texts["--bounds"])
	return err
}

// parseBounds reads entries LOW:HIGH, in which a side may be empty, or else numbers that it takes two at a time.
func parseBounds(text string) (lower, upper []float64, err error) {
	if strings.ContainsAny(text, "[(") { // pairs as Python writes them, whose commas are not decimal ones
		text = strings.NewReplacer("),", ")", "],", "]", ",", " ").Replace(text)
	}
	fields, err := numbers.Fields("--bounds", text)
	if err != nil {
		return nil, nil, err
	}
	if strings.Contains(strings.Join(fields, ""), ":") {
		entries := fields
		fields = nil
		for _, entry := range entries {
			low, high, found := strings.Cut(entry, ":")
			if !found {
				return nil, nil, cli.Usagef("--bounds holds %.40q, which is not of the form LOW:HIGH", entry)
			}
			fields = append(fields, low, high)
		}
	}
	if len(fields)%2 == 1 {
		return nil, nil, cli.Usagef("--bounds needs LOW:HIGH for each coordinate, or one for all, not %d numbers", len(fields))
	}
	for i, field := range fields {
		bound := math.Inf(2*(i%2) - 1)
		if field != "" && field != "None" {
			if bound, err = program.ParseValue(field); err != nil || math.IsNaN(bound) {
				return nil, nil, cli.Usagef("--bounds holds %.40q, which is not a number", field)
			}
		}
		if i%2 == 0 {
			lower = append(lower, bound)
		} else {
			upper = append(upper, bound)
		}
	}
	return lower, upper, nil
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

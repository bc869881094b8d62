package main

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
)

// observations are the measured values of the problems that fit a curve, by name.
type observations map[string][]float64

var observationCounts = map[string]int{
	"bard": 15, "kowalik_u": 11, "kowalik": 11, "meyer": 16, "osborne1": 33, "osborne2": 65, "misra_t": 14, "misra": 14,
	"bod_t": 6, "bod": 6, "rat42_t": 9, "rat42": 9, "rat43": 15,
}

func readObservations(path string) (observations, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("--observations: %w", err)
	}
	var o observations
	if err := json.Unmarshal(text, &o); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	for name, count := range observationCounts {
		if len(o[name]) != count {
			return nil, fmt.Errorf("%s: %q should list %d numbers, not %d", path, name, count, len(o[name]))
		}
	}
	return o, nil
}

// A curve gives the value that the parameters b predict at t.
type curve func(b []float64, t float64) float64

// fit returns the sum of squared differences between a curve and the named values, at the times in o[name+"_t"].
func (o observations) fit(name string, c curve) function { return o.fitAt(name, o[name+"_t"], c) }

// fitEvenly is fit at the times first, first + step, ...
func (o observations) fitEvenly(name string, first, step float64, c curve) function {
	return o.fitAt(name, point(len(o[name]), func(i float64) float64 { return first + (i-1)*step }), c)
}

func (o observations) fitAt(name string, times []float64, c curve) function {
	values := o[name]
	return func(b []float64) float64 {
		return squares(len(values), func(i int) float64 { return values[i-1] - c(b, times[i-1]) })
	}
}

func bard(b []float64, t float64) float64 { return b[0] + t/((16-t)*b[1]+min(t, 16-t)*b[2]) }

func kowalikOsborne(b []float64, t float64) float64 {
	return b[0] * t * (t + b[1]) / (t*(t+b[2]) + b[3])
}

func meyer(b []float64, t float64) float64 { return b[0] * math.Exp(b[1]/(t+b[2])) }

func osborne1(b []float64, t float64) float64 {
	return b[0] + b[1]*math.Exp(-t*b[3]) + b[2]*math.Exp(-t*b[4])
}

func osborne2(b []float64, t float64) float64 {
	return b[0]*math.Exp(-t*b[4]) + sum(1, 3, func(k int) float64 { return b[k] * math.Exp(-square(t-b[7+k])*b[4+k]) })
}

func saturation(b []float64, t float64) float64 { return b[0] * (1 - math.Exp(-b[1]*t)) }
func misra1b(b []float64, t float64) float64    { return b[0] * (1 - 1/square(1+b[1]*t/2)) }
func misra1c(b []float64, t float64) float64    { return b[0] * (1 - 1/math.Sqrt(1+2*b[1]*t)) }
func misra1d(b []float64, t float64) float64    { return b[0] * b[1] * t / (1 + b[1]*t) }
func rat42(b []float64, t float64) float64      { return b[0] / (1 + math.Exp(b[1]-b[2]*t)) }
func rat43(b []float64, t float64) float64 {
	return b[0] / math.Pow(1+math.Exp(b[1]-b[2]*t), 1/b[3])
}

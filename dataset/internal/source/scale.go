package source

import (
	"fmt"
	"math"
	"slices"
	"sync"
)

// A Storage is how a part holds its pixels.
type Storage int

// The kinds of storage.
const (
	// Files are image files. Those of 8 bits have their own scale, and only those of 16 are measured.
	Files Storage = iota
	// Bytes are arrays of them.
	Bytes
	// Words are arrays of unsigned 16-bit integers.
	Words
	// Numbers are other arrays.
	Numbers
	// Decoded images are in memory, with bytes from black to white.
	Decoded
)

// A Scale is the values that stand for black and white.
type Scale struct{ Black, White float64 }

// Level returns the byte for a value.
func (s Scale) Level(value float64) byte {
	return byte(min(max((value-s.Black)*(255/(s.White-s.Black))+0.5, 0), 255))
}

// whites are the usual ones: of floats, and of 8, 10, 12, 14 and 16 bits.
var whites = []float64{1, 255, 1023, 4095, 16383, math.MaxUint16}

const (
	// overshoot is the share of white by which bicubic and Lanczos filters may leave the range, on either side.
	overshoot = 0.3
	// dark is the share of white under which an image's brightest value leaves it nearly black. 12 bits read as 16 are.
	dark = 1.0 / 12
)

// A measure is the range of the values in some images.
type measure struct {
	lock      sync.Mutex
	least     float64
	peaks     []float64 // the greatest value of each image
	fractions bool      // some value is no integer
}

func (m *measure) add(least float64, fractions bool, peaks ...float64) {
	m.lock.Lock()
	defer m.lock.Unlock()
	if len(m.peaks) == 0 || len(peaks) > 0 && least < m.least {
		m.least = least
	}
	m.peaks, m.fractions = append(m.peaks, peaks...), m.fractions || fractions
}

func measureAll(jobs []*Decoder) *measure {
	all := new(measure)
	for _, d := range jobs {
		all.add(d.measure.least, d.measure.fractions, d.measure.peaks...)
	}
	slices.Sort(all.peaks)
	return all
}

func (m *measure) most() float64 { return slices.Max(m.peaks) }

// white returns the least usual white that holds the values, or 0. Integers of more than 8 bits are never clipped.
func (m *measure) white() float64 {
	for _, white := range whites {
		if m.most() <= white || (m.fractions || white == 255) && m.most() <= white*(1+overshoot) {
			return white
		}
	}
	return 0
}

// chooseScale returns one scale for the measured pieces of both splits, or an error if no usual one suits them all.
func (o Options) chooseScale(jobs []*Decoder) (Scale, error) {
	all := measureAll(jobs)
	white := all.white()
	found := fmt.Sprintf("the values of %s run from %.5g to %.5g", jobs[0].piece.Source, all.least, all.most())
	if len(jobs) > 1 {
		found = fmt.Sprintf("the values of %s and %d more run from %.5g to %.5g", jobs[0].piece.Source, len(jobs)-1, all.least, all.most())
	}
	const advice = "give the values of black and white as --pixel-range=BLACK,WHITE"
	if white == 0 || !(all.least >= -overshoot*white) {
		return Scale{}, fmt.Errorf("%s, which is no usual range of pixels: save them before they are normalised, or %s", found, advice)
	}
	for _, role := range []Role{Unnamed, Train, Test} {
		side := slices.DeleteFunc(slices.Clone(jobs), func(d *Decoder) bool { return d.role != role })
		if len(side) == 0 {
			continue
		}
		m := measureAll(side)
		typical := m.peaks[len(m.peaks)/2]
		switch {
		case typical >= dark*white || all.most() == 0:
		case m.fractions || white > 255 || m.most() <= 1 && white > 1:
			return Scale{}, fmt.Errorf("%s, but with %g as white most images of %s would be nearly black, as they reach only %.5g: %s",
				found, white, side[0].piece.Source, typical, advice)
		default: // bytes hold such values exactly, and normalisation brightens them
			o.Notef("Warning: most images of %s reach only %g of %g, and are nearly black. --pixel-range sets another white.", side[0].piece.Source, typical, white)
		}
	}
	if white != 255 || all.least < 0 || all.most() > white || jobs[0].piece.Storage == Files {
		o.Notef("Taking 0 as black and %g as white, as %s. --pixel-range sets others.", white, found)
	}
	return Scale{White: white}, nil
}

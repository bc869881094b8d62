package chart

import (
	"image/color"
	"math"
	"slices"
	"sync"
)

// Okabe and Ito's colours for colour-blind readers, without the yellow, which is faint on white.
var firstColours = []color.NRGBA{
	{0x00, 0x72, 0xb2, 0xff}, {0xd5, 0x5e, 0x00, 0xff}, {0x00, 0x9e, 0x73, 0xff}, {0x00, 0x00, 0x00, 0xff},
	{0xe6, 0x9f, 0x00, 0xff}, {0xcc, 0x79, 0xa7, 0xff}, {0x56, 0xb4, 0xe9, 0xff},
}

// colourOf returns a style's colour, which no other style has.
func colourOf(style int) color.NRGBA {
	if style < len(firstColours) {
		return firstColours[style]
	}
	return allColours()[style%len(allColours())]
}

// allColours goes on from the first ones with all of a lattice that show on white, over 2,000. Each is the farthest from those before.
var allColours = sync.OnceValue(func() []color.NRGBA {
	const levels, brightest = 16, 170
	var lattice []color.NRGBA
	for i := range levels * levels * levels {
		c := color.NRGBA{uint8(i % levels * 17), uint8(i / levels % levels * 17), uint8(i / levels / levels * 17), 0xff}
		if color.GrayModel.Convert(c).(color.Gray).Y <= brightest {
			lattice = append(lattice, c)
		}
	}
	colours, nearest := slices.Clone(firstColours), slices.Repeat([]int{math.MaxInt}, len(lattice))
	for taken := 0; taken < len(colours); taken++ {
		for i, c := range lattice {
			nearest[i] = min(nearest[i], distance(c, colours[taken]))
		}
		if farthest := slices.Max(nearest); taken == len(colours)-1 && farthest > 0 {
			colours = append(colours, lattice[slices.Index(nearest, farthest)])
		}
	}
	return colours
})

// distance is squared, and weighs the channels about as the eye does.
func distance(a, b color.NRGBA) int {
	red, green, blue := int(a.R)-int(b.R), int(a.G)-int(b.G), int(a.B)-int(b.B)
	return 3*red*red + 4*green*green + 2*blue*blue
}

package imageset

import "math/rand/v2"

const (
	demoTrainImages = 5000
	demoTestImages  = 1000
)

// A figure is a demo class. It covers some points (x, y) of a square of radius r around the origin; p is the width of
// a texture's stripe. A flip leaves every class what it is.
type figure struct {
	name   string
	covers func(x, y, r, p int) bool
}

var figures = []figure{
	{"disc", func(x, y, r, _ int) bool { return x*x+y*y <= r*r }},
	{"ring", func(x, y, r, _ int) bool { return x*x+y*y <= r*r && x*x+y*y > (r-2)*(r-2) }},
	{"square", func(x, y, r, _ int) bool { return max(abs(x), abs(y)) < r }},
	{"triangle", func(x, y, r, _ int) bool { return 2*abs(x) <= y+r }},
	{"cross", func(x, y, _, p int) bool { return abs(abs(x)-abs(y)) < p }},
	{"rows", func(_, y, r, p int) bool { return (y+r)/p%2 == 0 }},
	{"columns", func(x, _, r, p int) bool { return (x+r)/p%2 == 0 }},
	{"diagonals", func(x, y, r, p int) bool { return (x+y+2*r)/(p+1)%2 == 0 }},
	{"checks", func(x, y, r, p int) bool { return ((x+r)/p+(y+r)/p)%2 == 0 }},
	{"dots", func(x, y, r, p int) bool { return (x+r)%(p+3) < 2 && (y+r)%(p+3) < 2 }},
}

// DrawDemo draws the synthetic set: ten classes of shapes and textures that vary in place, size, colour and noise. It
// uses integers only, so the images are the same on every machine.
func DrawDemo() *Dataset { return DrawDemoAt(DefaultSize) }

// DrawDemoAt is [DrawDemo] with images of size x size pixels. The figures grow with them.
func DrawDemoAt(size int) *Dataset {
	all, imageBytes := &Set{size: size}, channels*size*size
	for _, f := range figures {
		all.classes = append(all.classes, f.name)
	}
	random := rand.New(rand.NewPCG(1, 1))
	pixels := make([]byte, (demoTrainImages+demoTestImages)*imageBytes)
	for i := range demoTrainImages + demoTestImages {
		image, label := pixels[i*imageBytes:][:imageBytes], i%len(figures)
		figures[label].draw(image, size, random)
		all.add(image, label)
	}
	train := all.Slice(0, demoTrainImages)
	return &Dataset{
		Name: Demo, Train: train, Test: all.Slice(demoTrainImages, all.Len()), Normalization: MeasureNormalization(train),
	}
}

func (f figure) draw(image []byte, size int, random *rand.Rand) {
	const side = DefaultSize // of the grid that figures are laid out on
	planeSize := size * size
	between := func(low, high int) int { return low + int(random.Uint64()%uint64(high-low+1)) }
	radius, stripe, noise := between(9, 13), between(2, 3), between(8, 32)
	centreX, centreY := between(radius-1, side-radius), between(radius-1, side-radius)
	mirror := 2*between(0, 1) - 1
	var ink, paper [channels]int
	for c := range channels {
		ink[c], paper[c] = between(140, 255), between(0, 80)
	}
	for i := range planeSize {
		x, y := mirror*(i%size*side/size-centreX), i/size*side/size-centreY
		colour := &paper
		if max(abs(x), abs(y)) <= radius && f.covers(x, y, radius, stripe) {
			colour = &ink
		}
		bits := random.Uint64()
		for c := range channels {
			image[c*planeSize+i] = byte(min(max(colour[c]+int(int8(bits>>(8*c)))*noise/128, 0), 255))
		}
	}
}

func abs(x int) int { return max(x, -x) }

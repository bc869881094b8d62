package kernel

import "unsafe"

// The kernels take a row in long segments, or in short ones where long ones do not fill it.
const longSegment, shortSegment = 8, 4

// A Shape is that of a [Stack]: square images of a side that is a multiple of 4.
type Shape struct {
	Channels, Size, Blocks int
	// Border surrounds each image with zeros, which the input of a convolution needs.
	Border bool
}

// side is the distance between rows. Neighbouring rows, and images, share one border pixel.
func (s Shape) side() int {
	if s.Border {
		return s.Size + 1
	}
	return s.Size
}

// margin is the border before the first image.
func (s Shape) margin() int {
	if s.Border {
		return s.side() + 1
	}
	return 0
}

// blockPixels is the distance between blocks. One spare image keeps a channel's blocks off each other's cache sets.
func (s Shape) blockPixels() int { return (s.Channels + 1) * s.side() * s.side() }

// Pixels returns the number of pixels that a stack of this shape takes.
func (s Shape) Pixels() int { return s.Blocks * s.blockPixels() }

// A Stack holds a layer's activations, in the order (block, channel, row, column, lane).
type Stack struct {
	Shape
	// Planes has a view of each channel.
	Planes  []Plane
	pixels  []Pixel
	channel int // bytes from one channel to the next
}

// NewStack returns a stack of zeros.
func NewStack(shape Shape) *Stack { return stackOver(NewPixels(shape.Pixels()), shape) }

func stackOver(pixels []Pixel, shape Shape) *Stack {
	image := shape.side() * shape.side()
	s := &Stack{Shape: shape, Planes: make([]Plane, shape.Channels), pixels: pixels, channel: image * PixelBytes}
	for c := range s.Planes {
		s.Planes[c] = Plane{
			origin: unsafe.Pointer(&pixels[shape.margin()+c*image]),
			size:   shape.Size, blocks: shape.Blocks, bordered: shape.Border,
			pixel: PixelBytes, row: shape.side() * PixelBytes, block: shape.blockPixels() * PixelBytes,
		}
		s.Planes[c].deriveSkips()
	}
	return s
}

// blockMemory returns all the pixels of a block, borders among them.
func (s *Stack) blockMemory(block int) []Pixel {
	return s.pixels[s.margin()+block*s.blockPixels():][:s.Channels*s.side()*s.side()]
}

// A Plane is a view of one channel. Only a Stack makes one, so the kernels can trust its bounds.
type Plane struct {
	// The assembly reads the fields down to short. Distances are in bytes.
	origin             unsafe.Pointer
	pixel              int
	rowSkip, blockSkip int // from the end of one to the start of the next
	segments           int // in a row
	size, blocks       int
	short              int // not 0 if the segments are short

	row, block int
	bordered   bool
}

func (p *Plane) deriveSkips() {
	p.rowSkip, p.blockSkip = p.row-p.size*p.pixel, p.block-p.size*p.row
	switch p.short = p.size % longSegment; p.short {
	case 0:
		p.segments = p.size / longSegment
	case shortSegment:
		p.segments = p.size / shortSegment
	default:
		p.segments = 0 // which mustFit refuses
	}
}

// At returns a pixel. With a border, row and column run from -1 to the size.
func (p *Plane) At(block, row, column int) *Pixel {
	border := 0
	if p.bordered {
		border = 1
	}
	if uint(block) >= uint(p.blocks) || min(row, column) < -border || max(row, column) >= p.size+border {
		panic("kernel: pixel out of range")
	}
	return p.at(block, row, column)
}

func (p *Plane) at(block, row, column int) *Pixel {
	return (*Pixel)(unsafe.Add(p.origin, block*p.block+row*p.row+column*p.pixel))
}

// Row returns the pixels of a row.
func (p *Plane) Row(block, row int) []Pixel {
	p.mustFit(nil)
	return unsafe.Slice(p.At(block, row, 0), p.size)
}

// Block returns the view of one block.
func (p *Plane) Block(block int) Plane {
	view := *p
	view.origin, view.blocks = unsafe.Pointer(p.At(block, 0, 0)), 1
	return view
}

// Tap returns the pixels of a bordered plane that one tap of a 3x3 filter multiplies. Tap 4 is the centre.
func (p *Plane) Tap(tap, stride int) (view Plane) {
	p.TapInto(&view, tap, stride)
	return view
}

// TapInto is [Plane.Tap] without the copy of the result, which stalls on the fields just written.
func (p *Plane) TapInto(view *Plane, tap, stride int) {
	if !p.bordered || uint(tap) > 8 {
		panic("kernel: a tap needs a border")
	}
	*view = *p
	view.origin, view.bordered = unsafe.Pointer(p.at(0, tap/3-1, tap%3-1)), false
	if stride == 2 {
		view.size, view.pixel, view.row = p.size/2, 2*p.pixel, 2*p.row
		view.deriveSkips()
	}
}

// mustMatch panics unless the others are shaped like p, and all have their pixels side by side.
func (p *Plane) mustMatch(others ...*Plane) {
	for _, other := range others {
		if other.size != p.size || other.blocks != p.blocks || other.pixel != PixelBytes {
			panic("kernel: planes of different shapes")
		}
	}
	p.mustFit(nil)
}

// mustFit is mustMatch for a plane that may be nil, or have any distance between its pixels.
func (p *Plane) mustFit(strided *Plane) {
	if p.pixel != PixelBytes || p.segments == 0 || strided != nil && (strided.size != p.size || strided.blocks != p.blocks) {
		panic("kernel: planes of different shapes")
	}
}

// each calls visit for every pixel's place.
func (p *Plane) each(visit func(block, row, column int)) {
	for block := range p.blocks {
		for row := range p.size {
			for column := range p.size {
				visit(block, row, column)
			}
		}
	}
}

// orZero is at for a plane that may be nil.
func (p *Plane) orZero(block, row, column int) *Pixel {
	if p == nil {
		return &zeroPixel
	}
	return p.at(block, row, column)
}

var zeroPixel Pixel

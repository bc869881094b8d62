package kernel

import "unsafe"

// Lanes is the number of images in a block, and of channels in a sheet.
const Lanes = 16

// A Pixel holds one value for each lane.
type Pixel = [Lanes]float32

// PixelBytes is the size of a Pixel.
const PixelBytes = Lanes * 4

// Blocks returns the number of blocks that hold so many images.
func Blocks(images int) int { return (images + Lanes - 1) / Lanes }

// NewPixels returns zeroed pixels that each fill one cache line.
func NewPixels(n int) []Pixel {
	values := make([]float32, (n+1)*Lanes)
	skip := -uintptr(unsafe.Pointer(&values[0])) % PixelBytes / 4
	preferHugePages(unsafe.Slice((*byte)(unsafe.Pointer(&values[0])), 4*len(values)))
	return unsafe.Slice((*Pixel)(unsafe.Pointer(&values[skip])), n)
}

// aligned returns a zero value of a type that consists of pixels, each of which fills one cache line.
func aligned[T any]() *T {
	var value *T
	return (*T)(unsafe.Pointer(&NewPixels(int(unsafe.Sizeof(*value)) / PixelBytes)[0]))
}

// Values returns the pixels' memory as one list.
func Values(pixels []Pixel) []float32 { return unsafe.Slice(&pixels[0][0], Lanes*len(pixels)) }

// first returns a pointer for the assembly, after checking that the pixels reach as far as it will read.
func first(pixels []Pixel, needed int) *float32 {
	_ = pixels[needed-1]
	return &pixels[0][0]
}

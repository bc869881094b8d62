package kernel

import "github.com/zo-sah/zosah/internal/simd"

// The kernels of BatchNorm, shortcut and ReLU.

// Kept is what the base pass keeps of one channel.
type Kept struct {
	// Z is the convolution's output, normalised to mean 0 and variance 1.
	Z *Plane
	// Gap is minus the input of ReLU: how far that must rise before the output moves.
	Gap *Plane
	// Where no shortcut is added and every lane holds an image, Gap may be nil, which saves reading it. It is then
	// -(Scale*z + Shift).
	Scale, Shift float32
}

// Block returns the view of one block, whose planes it keeps in room.
func (k Kept) Block(room *[2]Plane, block int) Kept {
	room[0] = k.Z.Block(block)
	k.Z = &room[0]
	if k.Gap != nil {
		room[1] = k.Gap.Block(block)
		k.Gap = &room[1]
	}
	return k
}

func (k *Kept) mustFit(d, shortcut *Plane) {
	d.mustMatch(k.Z)
	d.mustFit(shortcut)
	if k.Gap != nil {
		d.mustMatch(k.Gap)
	} else if shortcut != nil {
		panic("kernel: a shortcut needs a stored gap")
	}
}

// An Affine gives the change of BatchNorm's output as D*d + Z*z + Shift, where d is the change of its input.
type Affine struct{ D, Z, Shift float32 }

// Activate sets dst, which may be d, to the change of ReLU's output. The shortcut's change may be nil.
//
//	rise = f.D*d + f.Z*z + f.Shift + shortcut
//	dst = max(rise, gap) - max(gap, 0)
//
// That is relu(rise-gap) - relu(-gap), with a rounding error that is relative to the change.
func Activate(dst, d, shortcut *Plane, base Kept, f Affine) {
	d.mustMatch(dst)
	base.mustFit(d, shortcut)
	switch {
	case simd.Current() == simd.Go:
		d.each(func(block, row, column int) {
			*dst.at(block, row, column) = activatePixel(d, shortcut, base, f, block, row, column)
		})
	case base.Gap == nil:
		activatePlainVector(dst, d, base.Z, -base.Scale, -base.Shift, f.D, f.Z, f.Shift)
	case shortcut == nil:
		activateVector(dst, d, base.Z, base.Gap, f.D, f.Z, f.Shift)
	default:
		activateShortcutVector(shortcut, dst, d, base.Z, base.Gap, f.D, f.Z, f.Shift)
	}
}

// Pool is Activate, but keeps only the sum over each image: dst has a pixel for each block.
func Pool(dst []Pixel, d, shortcut *Plane, base Kept, f Affine) {
	base.mustFit(d, shortcut)
	switch {
	case simd.Current() == simd.Go:
		clear(dst[:d.blocks])
		d.each(func(block, row, column int) {
			change := activatePixel(d, shortcut, base, f, block, row, column)
			AddScaled(&dst[block], &change, 1)
		})
	case base.Gap == nil:
		poolPlainVector(first(dst, d.blocks), d, base.Z, -base.Scale, -base.Shift, f.D, f.Z, f.Shift)
	case shortcut == nil:
		poolVector(first(dst, d.blocks), d, base.Z, base.Gap, f.D, f.Z, f.Shift)
	default:
		poolShortcutVector(shortcut, first(dst, d.blocks), d, base.Z, base.Gap, f.D, f.Z, f.Shift)
	}
}

func activatePixel(d, shortcut *Plane, base Kept, f Affine, block, row, column int) (change Pixel) {
	z, gap, added := base.Z.at(block, row, column), *base.Gap.orZero(block, row, column), shortcut.orZero(block, row, column)
	for lane := 0; base.Gap == nil && lane < Lanes; lane++ {
		gap[lane] = -base.Shift - base.Scale*z[lane]
	}
	for lane, value := range d.at(block, row, column) {
		rise := f.D*value + f.Z*z[lane] + f.Shift + added[lane]
		change[lane] = max(rise, gap[lane]) - max(gap[lane], 0)
	}
	return change
}

// A Norm normalises one channel: z = (x - Mean) * InverseDeviation.
type Norm struct{ Mean, InverseDeviation float32 }

// closedGap is a gap that no change crosses.
const closedGap = 1e30

// Normalize replaces a convolution's output in a by the output of BatchNorm, shortcut (may be nil) and ReLU, and
// fills keep's planes. Lanes from live on hold no image: they get a gap that keeps them, and their changes, at zero.
func Normalize(a, shortcut *Plane, keep Kept, n Norm, live int) {
	a.mustMatch(keep.Z, keep.Gap)
	a.mustFit(shortcut)
	var gapShift Pixel
	for lane := range gapShift {
		gapShift[lane] = -keep.Shift
		if lane >= live {
			gapShift[lane] = closedGap
		}
	}
	zShift := -n.Mean * n.InverseDeviation
	switch {
	case simd.Current() == simd.Go:
		a.each(func(block, row, column int) {
			x, z, gap := a.at(block, row, column), keep.Z.at(block, row, column), keep.Gap.at(block, row, column)
			for lane, added := range shortcut.orZero(block, row, column) {
				z[lane] = x[lane]*n.InverseDeviation + zShift
				gap[lane] = gapShift[lane] - keep.Scale*z[lane] - added
				x[lane] = max(-gap[lane], 0)
			}
		})
	case shortcut == nil:
		normalizeVector(a, keep.Z, keep.Gap, &gapShift[0], n.InverseDeviation, zShift, -keep.Scale)
	default:
		normalizeShortcutVector(shortcut, a, keep.Z, keep.Gap, &gapShift[0], n.InverseDeviation, zShift, -keep.Scale)
	}
}

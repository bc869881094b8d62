package kernel

// A Lookahead lists memory that will be needed after a convolution. The matrix products leave the memory bus idle, so
// they prefetch it bit by bit. A nil Lookahead lists nothing.
type Lookahead struct {
	stretches  [8][]Pixel
	next, end  int
	lines      int // that are still listed
	prefetches int // that the convolution has still to issue
}

// Reset empties the list.
func (l *Lookahead) Reset() { l.next, l.end, l.lines = 0, 0, 0 }

// Add lists a block, if the stack has it. What comes first is fetched first.
func (l *Lookahead) Add(s *Stack, block int) {
	if block < s.Blocks {
		l.stretches[l.end] = s.blockMemory(block)
		l.lines += len(l.stretches[l.end])
		l.end++
	}
}

func (l *Lookahead) plan(prefetches int) {
	if l != nil {
		l.prefetches = prefetches
	}
}

// take returns where a product's prefetches start, and the bytes between them.
func (l *Lookahead) take(prefetches int) (from *float32, step int) {
	if l == nil || l.next == l.end {
		return &zeroPixel[0], 0
	}
	// Go a quarter faster than evenly, since a product that ends a stretch wastes some of its prefetches.
	stretch := l.stretches[l.next]
	step = min(1+PixelBytes*5/4*l.lines/max(l.prefetches, 1), PixelBytes, 1+PixelBytes*len(stretch)/prefetches)
	lines := min(step*prefetches/PixelBytes, len(stretch))
	l.stretches[l.next], l.lines, l.prefetches = stretch[lines:], l.lines-lines, l.prefetches-prefetches
	if lines == len(stretch) {
		l.next++
	}
	return &stretch[0][0], step
}

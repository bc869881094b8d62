package nn

import (
	"math"

	"github.com/zo-sah/zosah/internal/kernel"
	"github.com/zo-sah/zosah/internal/scratch"
)

const (
	// batchTiles is the number of tiles that pass over a group's sheet while it is in cache.
	batchTiles = 4
	batchRows  = batchTiles * kernel.TileRows

	// A tile subtracts sums of activations. So a move must be at least this share of their size, or rounding would show.
	leastRise = 1e-4
)

// A direction is a move of unit length that any channel of a layer can make: of its BatchNorm's scale or shift, or
// of its filter by axis + ratio*second.
type direction struct {
	axis, second int32
	ratio        float32
}

// The axes that stand for BatchNorm's parameters.
const (
	scaleAxis = -1
	shiftAxis = -2
)

// A tiler answers the moves of one channel under local losses, 64 at a time. It sorts them into rows: a direction, and
// a step for each channel.
type tiler struct {
	*basePass
	layer *tiledLayer

	rows   []direction
	cells  []rowCell         // (row, channel)
	latest map[direction]int // the row that a direction's next query goes to
	recent [batchRows]int    // a guess at that, by axis

	tiles   [batchTiles]tileScratch
	spreads [batchRows]spread
	planes  []*kernel.Plane // by layer: room for a direction that is no response as it stands
	refused []int32         // the moves that a tile cannot answer well
	ones    []kernel.Pixel  // the feature that a bias multiplies
}

// A rowCell is a query in a row.
type rowCell struct {
	move int32 // one more than its place in the caller's batch; 0 is no query
	step float32
}

// A spread is the sum of the squares of a direction's response about its mean, and its deviation.
type spread struct{ squares, deviation float64 }

func newTiler(b *basePass) *tiler {
	t := &tiler{basePass: b, latest: map[direction]int{}}
	var directions, sums int
	for i, l := range b.layers {
		shape := b.tileOf(i, b.blocks*kernel.Lanes)
		directions, sums = max(directions, shape.DirectionPixels()), max(sums, kernel.TileRows*shape.RowPixels())
		t.planes = append(t.planes, &kernel.NewStack(kernel.Shape{Channels: 1, Size: l.size, Blocks: b.blocks}).Planes[0])
	}
	shared := kernel.NewPixels(sums)
	for i := range t.tiles {
		t.tiles[i] = tileScratch{directions: kernel.NewPixels(directions), sums: shared}
	}
	return t
}

// begin starts on new queries of a layer.
func (t *tiler) begin(layer int) {
	t.layer, t.rows, t.cells, t.refused = t.tiled[layer], t.rows[:0], t.cells[:0], t.refused[:0]
	clear(t.latest)
}

// add puts queries into rows.
func (t *tiler) add(queries []localQuery) {
	channels := t.layers[t.layer.index].Channels
	for i := range queries {
		q, known := &queries[i], true
		recent := &t.recent[uint32(q.axis)%batchRows]
		row := *recent
		if row >= len(t.rows) || t.rows[row] != q.direction {
			row, known = t.latest[q.direction]
		}
		if !known || t.cells[row*channels+int(q.channel)].move != 0 {
			row, t.latest[q.direction], t.rows = len(t.rows), len(t.rows), append(t.rows, q.direction)
			t.cells = append(t.cells, make([]rowCell, channels)...)
		}
		*recent, t.cells[row*channels+int(q.channel)] = row, rowCell{q.move + 1, q.step}
	}
}

// answer answers the rows, but for the moves that it adds to refused.
func (t *tiler) answer(changes []float64) {
	for first := 0; first < len(t.rows); first += batchRows {
		rows := t.rows[first:min(first+batchRows, len(t.rows))]
		for r, d := range rows {
			t.gather(r, d)
		}
		for group := range t.layer.groups {
			for r := 0; r < len(rows); r += kernel.TileRows {
				t.answerTile(first, r, group, changes)
			}
		}
	}
}

// gather lays out a direction's response, less its mean, which BatchNorm takes away.
func (t *tiler) gather(r int, d direction) {
	i := t.layer.index
	response := t.planes[i]
	switch {
	case d.axis < 0: // any finite plane will do, as its slope is 0
		response = &t.zs[i].Planes[0]
	case d.ratio == 0 && t.adjacent(i):
		plane := t.response(i, int(d.axis))
		response = &plane
	default:
		first, second := t.response(i, int(d.axis)), t.response(i, int(d.second))
		kernel.Scale(response, &first, 1, kernel.Replace)
		kernel.Scale(response, &second, d.ratio, kernel.Add)
	}
	sums := kernel.Moments(response, response)
	mean := sums.Sum / t.count(i)
	squares := max(sums.Squares-sums.Sum*mean, 0)
	t.spreads[r] = spread{squares, math.Sqrt(squares / t.count(i))}
	t.layer.Gather(t.tiles[r/kernel.TileRows].directions, r%kernel.TileRows, response, float32(-mean))
}

// answerTile answers the rows from first+r on, in one group of channels.
func (t *tiler) answerTile(first, r, group int, changes []float64) {
	var cells [kernel.TileRows][kernel.Lanes]rowCell
	rows, channels := t.rows[first+r:min(first+r+kernel.TileRows, len(t.rows))], t.layers[t.layer.index].Channels
	for row := range rows {
		copy(cells[row][:], t.cells[(first+r+row)*channels+group*kernel.Lanes:])
	}
	if cells == [kernel.TileRows][kernel.Lanes]rowCell{} {
		return
	}
	l, g, s := t.layer, &t.layer.groups[group], &t.tiles[r/kernel.TileRows]
	var crosses [kernel.TileRows]kernel.Pixel
	var outcomes [kernel.TileRows]kernel.Outcome
	if g.z != nil {
		l.Cross(&crosses, g.z, s.directions)
	} else {
		l.Cross(&crosses, g.sheet, s.directions)
	}
	s.lines = kernel.Lines{}
	for row, d := range rows {
		for lane := range kernel.Lanes {
			cell := &cells[row][lane]
			if cell.move == 0 {
				continue
			}
			f := t.lineOf(d, t.spreads[r+row], group*kernel.Lanes+lane, float64(cell.step), float64(crosses[row][lane]))
			if !f.fits {
				t.refused, cell.move = append(t.refused, cell.move-1), 0
				continue
			}
			floor, o := float32(lift-f.shift), &outcomes[row]
			s.lines.Slope[row][lane], s.lines.Z[row][lane], s.lines.Floor[row][lane] = float32(f.slope), float32(f.z), floor
			o.Gain[lane], o.Excess[lane] = float32(f.gain), float32(f.gain-1)
			o.Shift[lane] = float32(float64(l.head.area) * (lift - f.gain*float64(floor)))
		}
	}
	l.Rectify(s.sums, g.sheet, g.z, s.directions, &s.lines)
	for row := range rows {
		t.answerRow(g, s.sums[row*l.RowPixels():], &outcomes[row], &cells[row], changes)
	}
}

// A line is a query's output of ReLU, from the base pass's input u and normalised convolution z, and the response r:
//
//	gain * relu(u + slope*r + z*z + shift)
type line struct {
	gain, slope, z, shift float64
	fits                  bool
}

// lineOf works out a query's BatchNorm. Without a shortcut u is scale*z + shift, so the term in z can be folded into
// the gain, which saves the kernel a multiply-add a pixel.
func (t *tiler) lineOf(d direction, s spread, c int, step, cross float64) line {
	i := t.layer.index
	l, f, rise := &t.layers[i], line{gain: 1}, step
	scale, shift := float64(t.point[l.scale+c]), float64(t.point[l.shift+c])
	switch {
	case d.axis == shiftAxis:
		f.shift = step
	case d.axis == scaleAxis && l.Shortcut:
		f.z = step
	case d.axis == scaleAxis:
		f.gain, f.shift = 1+step/scale, -shift*step/(scale+step)
	default:
		if !l.Shortcut {
			cross /= scale
		}
		m := t.moments[i][c].moved(kernel.Sums{Squares: step * step * s.squares, Cross: step * cross}, 1/t.count(i))
		if l.Shortcut {
			f.slope, f.z = scale*step/m.deviation, scale*(m.old/m.deviation-1)
		} else {
			f.gain, f.slope, f.shift = m.old/m.deviation, scale*step/m.old, shift*(m.deviation/m.old-1)
		}
		rise = f.slope * s.deviation
	}
	size := math.Abs(scale) + math.Abs(shift) + lift
	if l.Shortcut {
		size++
	}
	f.fits = math.Abs(rise) >= leastRise*size && f.gain > 0.25 && f.gain < 4 && f.shift <= lift
	return f
}

// answerRow takes 16 queries from their cells' sums to the loss. Each gets the shortest series that reaches it.
func (t *tiler) answerRow(g *channelGroup, sums []kernel.Pixel, o *kernel.Outcome, cells *[kernel.Lanes]rowCell, changes []float64) {
	l, perImage := t.layer, 1/float64(len(t.labels))
	l.Standardize(sums, g.cells, g.deviations, l.leastVariance(), o)
	for _, reach := range [...]kernel.Reach{kernel.Short, kernel.Long} {
		var loss kernel.Pixel
		computed := false
		for lane := range cells {
			cell := &cells[lane]
			if cell.move == 0 || !(o.Squares[lane]*g.squares[lane] <= float32(reach*reach)) { // Cauchy and Schwarz
				continue
			}
			if !computed {
				g.head.Loss(&loss, sums, l.probabilities, reach)
				computed = true
			}
			changes[cell.move-1], cell.move = float64(loss[lane]-o.Labelled[lane])*perImage, 0
		}
	}
	for _, cell := range cells {
		if cell.move != 0 {
			t.refused = append(t.refused, cell.move-1)
		}
	}
}

// answerInHead answers moves of one class's logit, but for those that it adds to refused.
func (t *tiler) answerInHead(queries []localQuery, changes []float64) {
	h, perImage := t.layer.head, 1/float64(len(t.labels))
	t.ones = scratch.Resize(t.ones, t.blocks)
	for block := range t.ones {
		t.ones[block] = kernel.Filled(1)
	}
	feature := func(column int32, step float32) (inputs []kernel.Pixel, weight, most float32) {
		if column == shiftAxis {
			return t.ones, step, abs(step)
		}
		return h.inputs[int(column)*t.blocks:], step * h.factor, abs(step*h.factor) * h.largest[column]
	}
	for i := range queries {
		q := &queries[i]
		a, stepA, mostA := feature(q.axis, q.step)
		b, stepB, mostB := feature(q.second, q.step*q.ratio)
		reach := kernel.Short
		if !(mostA+mostB <= float32(reach)) {
			reach = kernel.Long
		}
		if mostA+mostB <= float32(reach) {
			changes[q.move] = h.softmax.ClassChange(int(q.channel), a, b, stepA, stepB, reach) * perImage
		} else {
			t.refused = append(t.refused, q.move)
		}
	}
}

func abs(x float32) float32 { return math.Float32frombits(math.Float32bits(x) &^ (1 << 31)) }

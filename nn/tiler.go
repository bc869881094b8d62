package nn

import (
	"math"
	"slices"

	"github.com/zo-sah/zosah/nn/internal/kernel"
)

const (
	// batchTiles is the number of tiles that pass over a group's sheet while it is in cache.
	batchTiles = 4
	batchRows  = batchTiles * kernel.TileRows
	// leastGain, and its inverse, bound the factor by which a tile's query may scale a channel.
	leastGain = 0.25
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

	tiles     [batchTiles]*tileScratch
	variances [batchRows]float32 // of the rows' responses
	planes    []*kernel.Plane    // by layer: room for a direction that is no response as it stands
	refused   []int32            // the moves that a tile cannot answer well
	ones      []kernel.Pixel     // the feature that a bias multiplies
}

// A tileScratch is the memory of one tile.
type tileScratch struct {
	lines            kernel.Lines
	crosses          [kernel.TileRows]kernel.Pixel
	outcomes         [kernel.TileRows]kernel.Outcome
	directions, sums []kernel.Pixel
}

// A rowCell is a query in a row.
type rowCell struct {
	move int32 // one more than its place in the caller's batch; 0 is no query
	step float32
}

func newTiler(b *basePass) *tiler {
	t := &tiler{basePass: b, latest: map[direction]int{}, ones: slices.Repeat([]kernel.Pixel{kernel.Filled(1)}, b.blocks)}
	var directions, sums int
	for i, l := range b.layers {
		shape := b.tileOf(i, b.blocks*kernel.Lanes)
		directions, sums = max(directions, shape.DirectionPixels()), max(sums, kernel.TileRows*shape.RowPixels())
		t.planes = append(t.planes, &kernel.NewStack(kernel.Shape{Channels: 1, Size: l.size, Blocks: b.blocks}).Planes[0])
	}
	shared := kernel.NewPixels(sums)
	for i := range t.tiles {
		t.tiles[i] = &tileScratch{directions: kernel.NewPixels(directions), sums: shared}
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
	for _, q := range queries {
		for i := range q.count {
			d, known := q.directionOf(i), true
			recent := &t.recent[uint32(d.axis)%batchRows]
			row := *recent
			if row >= len(t.rows) || t.rows[row] != d {
				row, known = t.latest[d]
			}
			if !known || t.cells[row*channels+int(q.channel)].move != 0 {
				row, t.latest[d], t.rows = len(t.rows), len(t.rows), append(t.rows, d)
				t.cells = append(t.cells, make([]rowCell, channels)...)
			}
			*recent, t.cells[row*channels+int(q.channel)] = row, rowCell{q.move + i + 1, q.step}
		}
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
	var view kernel.Plane
	response := t.planes[i]
	switch {
	case d.axis < 0: // any finite plane will do, as its slope is 0
		response = &t.zs[i].Planes[0]
	case d.ratio == 0 && t.adjacent(i):
		view = t.response(i, int(d.axis))
		response = &view
	default:
		first, second := t.response(i, int(d.axis)), t.response(i, int(d.second))
		kernel.Scale(response, &first, 1, kernel.Replace)
		kernel.Scale(response, &second, d.ratio, kernel.Add)
	}
	sums := kernel.Moments(response, response)
	mean := sums.Sum / t.count(i)
	t.variances[r] = float32(max(sums.Squares/t.count(i)-mean*mean, 0))
	t.layer.Gather(t.tiles[r/kernel.TileRows].directions, r%kernel.TileRows, response, float32(-mean))
}

// answerTile answers the rows from first+r on, in one group of channels.
func (t *tiler) answerTile(first, r, group int, changes []float64) {
	var cells [kernel.TileRows]*[kernel.Lanes]rowCell
	rows, channels := t.rows[first+r:min(first+r+kernel.TileRows, len(t.rows))], t.layers[t.layer.index].Channels
	empty := true
	for row := range rows {
		cells[row] = (*[kernel.Lanes]rowCell)(t.cells[(first+r+row)*channels+group*kernel.Lanes:])
		empty = empty && *cells[row] == [kernel.Lanes]rowCell{}
	}
	if empty {
		return
	}
	l, g, s := t.layer, &t.layer.groups[group], t.tiles[r/kernel.TileRows]
	switch {
	case rows[0].axis < 0: // BatchNorm's own moves, which come in a bucket of their own, leave its statistics alone
	case g.z != nil:
		l.Cross(&s.crosses, g.z, s.directions)
	default:
		l.Cross(&s.crosses, g.sheet, s.directions)
	}
	for row, d := range rows {
		t.setLines(g, s, row, d, t.variances[r+row], cells[row])
	}
	l.Rectify(s.sums, g.sheet, g.z, s.directions, &s.lines)
	for row := range rows {
		t.answerRow(g, s.sums[row*l.RowPixels():], &s.outcomes[row], cells[row], changes)
	}
}

// setLines works out BatchNorm for a row's queries. With u the base pass's input of ReLU, z its normalised convolution
// and r the response, a query's output is
//
//	gain * relu(u + slope*r + zSlope*z + shift)
//
// Without a shortcut u is scale*z + shift, so the term in z goes into the gain, which saves a multiply-add a pixel.
func (t *tiler) setLines(g *channelGroup, s *tileScratch, row int, d direction, variance float32, cells *[kernel.Lanes]rowCell) {
	area, o := float32(t.layer.head.area), &s.outcomes[row]
	for lane := range cells {
		var slope, zSlope, shift, excess float32 // excess is gain - 1
		cell, n := &cells[lane], &g.norms[lane]
		step, squaredRise := cell.step, cell.step*cell.step
		switch {
		case d.axis == shiftAxis:
			shift = step
		case d.axis == scaleAxis && g.z != nil:
			zSlope = step
		case d.axis == scaleAxis:
			excess, shift = step/n.scale, -n.shift*step/(n.scale+step)
		default:
			// The variance grows by this share, and the deviation by the ratio.
			step *= n.perDeviation
			growth := step * (2*s.crosses[row][lane]*n.perCross + step*variance)
			ratio := float32(math.Sqrt(float64(1 + growth)))
			excess = -growth / (ratio * (1 + ratio))
			if slope = n.scale * step; g.z != nil {
				slope, zSlope, excess = slope*(1+excess), n.scale*excess, 0
			} else {
				shift = -n.shift * excess * ratio
			}
			squaredRise = slope * slope * variance
		}
		// A tile refuses a move that float32 would round away, a gain that is negative or would magnify the rounding of
		// the sums more than fourfold, and a shift that would take ReLU's floor below 0. NaN fails each test.
		if !(squaredRise >= n.leastSquaredRise && excess > leastGain-1 && excess < 1/leastGain-1 && shift <= lift) {
			if cell.move != 0 {
				t.refused, cell.move = append(t.refused, cell.move-1), 0
			}
			slope, zSlope, shift, excess = 0, 0, 0, 0
		}
		floor := lift - shift
		s.lines.Slope[row][lane], s.lines.Z[row][lane], s.lines.Floor[row][lane] = slope, zSlope, floor
		o.Gain[lane], o.Excess[lane], o.Shift[lane] = 1+excess, excess, area*(lift-floor-excess*floor)
	}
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
	feature := func(column int32, step float32) (inputs []kernel.Pixel, weight, most float32) {
		if column == shiftAxis {
			return t.ones, step, abs(step)
		}
		return h.inputs[int(column)*t.blocks:], step * h.factor, abs(step*h.factor) * h.largest[column]
	}
	for _, q := range queries {
		for i := range q.count {
			a, stepA, mostA := feature(q.axis+i, q.step)
			b, stepB, mostB := feature(q.second+i, q.step*q.ratio)
			switch most := mostA + mostB; {
			case most <= float32(kernel.Short):
				changes[q.move+i] = h.softmax.ClassChange(int(q.channel), a, b, stepA, stepB, kernel.Short) * perImage
			case most <= float32(kernel.Long):
				changes[q.move+i] = h.softmax.ClassChange(int(q.channel), a, b, stepA, stepB, kernel.Long) * perImage
			default:
				t.refused = append(t.refused, q.move+i)
			}
		}
	}
}

func abs(x float32) float32 { return math.Float32frombits(math.Float32bits(x) &^ (1 << 31)) }

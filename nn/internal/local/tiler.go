package local

import (
	"math/bits"
	"slices"

	"github.com/zo-sah/zosah/nn/internal/core"
	"github.com/zo-sah/zosah/nn/internal/kernel"
)

// A direction is a move of unit length that any channel of a layer can make: of its filter by axis + ratio*second.
type direction struct {
	axis, second int32
	ratio        float32
}

// The rows of a tile of moves of BatchNorm's parameters.
const scaleRow, shiftRow = 0, 1

// A tiler answers moves of one channel under local losses, up to 256 at a time. See [kernel.TileRows].
type tiler struct {
	lines    *kernel.Lines
	crosses  [kernel.TileRows]kernel.Pixel
	outcomes [kernel.TileRows]kernel.Outcome
	losses   [len(reaches)][kernel.TileRows]kernel.Pixel
	moments  [2]kernel.Pixel // the directions' means and variances

	sums, gathered room
	placed, sorted []localQuery
	refused        []int32 // the moves that a tile cannot answer well
}

func (t *tiler) rowSums(l kernel.Layout) []kernel.Pixel {
	return t.sums.pixels(kernel.TileRows * l.RowPixels())
}

// baseSums returns what a query that does not move gives in one cell, by image.
func (t *tiler) baseSums(g *channelGroup, cell int) []kernel.Pixel {
	l := g.stage.layout
	sums := t.rowSums(l)
	t.lines.Slope[0], t.lines.Shift[0], t.lines.Added[0] = kernel.Pixel{}, g.Shift, g.Added
	l.Rectify(sums, g.sheet, g.added, g.sheet, t.lines, 1, cell, g.stage.head.RMS)
	return l.CellSums(sums, cell)
}

// answerAxes answers moves along the axes of one sheet of responses. It spoils the queries.
func (t *tiler) answerAxes(g *channelGroup, sheet int, queries []localQuery, changes []float64) {
	responses := g.stage.responses
	t.setMoments(responses.moments(sheet))
	t.answerFilters(g, responses.sheets[sheet], queries, changes)
}

func (t *tiler) setMoments(directions [kernel.Lanes]core.Moments) {
	for row, m := range directions {
		t.moments[0][row], t.moments[1][row] = float32(m.Mean), float32(m.Variance)
	}
}

// answerGathered answers moves of a layer whose directions are no responses as they stand. It gathers 16 at a time
// into a sheet, and spoils the queries.
func (t *tiler) answerGathered(s *stage, queries []localQuery, changes []float64) {
	for len(queries) > 0 {
		var room [kernel.TileRows]direction
		rows, rest := room[:0], queries[:0]
		t.sorted = t.sorted[:0]
		for _, q := range queries {
			row := slices.Index(rows, q.direction)
			if row < 0 && len(rows) == kernel.TileRows {
				rest = append(rest, q)
				continue
			} else if row < 0 {
				row, rows = len(rows), append(rows, q.direction)
			}
			q.axis = int32(row)
			t.sorted = append(t.sorted, q)
		}
		directions := t.gather(s, rows)
		slices.SortFunc(t.sorted, func(a, b localQuery) int { return int(a.channel - b.channel) })
		for sorted := t.sorted; len(sorted) > 0; {
			group, count := sorted[0].channel/kernel.Lanes, 1
			for count < len(sorted) && sorted[count].channel/kernel.Lanes == group {
				count++
			}
			t.answerFilters(s.groups[group], directions, sorted[:count], changes)
			sorted = sorted[count:]
		}
		queries = rest
	}
}

func (t *tiler) gather(s *stage, rows []direction) []kernel.Pixel {
	sheet := t.gathered.pixels(s.layout.SheetPixels())
	clear(sheet)
	for row, d := range rows {
		s.addResponse(kernel.Values(sheet)[row:], kernel.Lanes, int(d.axis), 1)
		if d.ratio != 0 {
			s.addResponse(kernel.Values(sheet)[row:], kernel.Lanes, int(d.second), d.ratio)
		}
	}
	var sums, squares [kernel.Lanes]float64
	for i := range sheet {
		for row, value := range sheet[i][:len(rows)] {
			sums[row], squares[row] = sums[row]+float64(value), squares[row]+float64(value)*float64(value)
		}
	}
	var directions [kernel.Lanes]core.Moments
	for row := range rows {
		directions[row] = core.NewMoments(sums[row]/float64(len(sheet)), squares[row]/float64(len(sheet)))
	}
	t.setMoments(directions)
	return sheet
}

// answerFilters answers queries whose axes, modulo 16, are lanes of the directions. It spoils them.
func (t *tiler) answerFilters(g *channelGroup, directions []kernel.Pixel, queries []localQuery, changes []float64) {
	kernel.Cross(&t.crosses, g.sheet, directions)
	for len(queries) > 0 {
		var used uint16
		used, queries = t.place(queries)
		t.lines.Set(bits.Len16(used), &g.Norms, &t.crosses, &t.moments, len(g.sheet), g.stage.head.RMS)
		t.answerTile(g, directions, used, changes)
	}
}

// answerNorms answers moves of BatchNorm's parameters, which leave its statistics alone. It spoils the queries.
func (t *tiler) answerNorms(g *channelGroup, queries []localQuery, changes []float64) {
	for len(queries) > 0 {
		var used uint16
		used, queries = t.place(queries)
		t.lines.Slope = [kernel.TileRows]kernel.Pixel{}
		for _, q := range t.placed {
			var steps [2]float32
			steps[q.axis] = q.step
			steps[q.second] += q.step * q.ratio
			t.setNormLine(g, int(q.axis), int(q.channel%kernel.Lanes), steps[scaleRow], steps[shiftRow])
		}
		t.answerTile(g, g.sheet, used, changes) // any finite directions will do, as the slopes are 0
	}
}

// setNormLine is [kernel.Lines.Set] for one move of a channel's scale and shift.
func (t *tiler) setNormLine(g *channelGroup, row, c int, scaleStep, shiftStep float32) {
	growth, rise := scaleStep*g.Sign[c]/max(abs(g.scale[c]), leastScale), shiftStep*g.Added[c]
	q, ratio := t.lines, max(1+growth, 0)
	q.Shift[row][c], q.Added[row][c], q.Gain[row][c] = g.Shift[c]+(rise-g.Offset[c]*growth)/ratio, g.Added[c]/ratio, g.Gain[c]*ratio
	if g.stage.head.RMS {
		q.Gain[row][c] *= ratio
	}
	q.Doubt[row][c] = max(g.LeastRise[c]/(growth*growth/g.PerVariance[c]+rise*rise), ratio/kernel.MostGain, 1/(ratio*kernel.MostGain))
}

// place puts the steps of as many queries as fit one tile into the lines' slopes. It returns a bit for each row in
// use, and the other queries.
func (t *tiler) place(queries []localQuery) (used uint16, rest []localQuery) {
	var taken [kernel.Lanes]uint16
	t.lines.Slope, t.placed, rest = [kernel.TileRows]kernel.Pixel{}, t.placed[:0], queries[:0]
	for _, q := range queries {
		row, lane := uint32(q.axis)%kernel.TileRows, uint32(q.channel)%kernel.Lanes
		wanted := uint16((1<<q.count - 1) << row)
		if taken[lane]&wanted != 0 {
			rest = append(rest, q)
			continue
		}
		taken[lane], used, t.placed = taken[lane]|wanted, used|wanted, append(t.placed, q)
		for i := range uint32(q.count) {
			t.lines.Slope[(row+i)%kernel.TileRows][lane] = q.step
		}
	}
	return used, rest
}

// answerTile takes the placed queries from their lines to the loss. Each gets the shortest series that reaches it.
func (t *tiler) answerTile(g *channelGroup, directions []kernel.Pixel, used uint16, changes []float64) {
	l, h, cells := g.stage.layout, g.stage.head, &g.cells
	sums, rowPixels := t.rowSums(l), l.RowPixels()
	for cell := range l.Cells() {
		l.Rectify(sums, g.sheet, g.added, directions, t.lines, bits.Len16(used), cell, h.RMS)
	}
	var computed [len(reaches)]uint16
	loss := func(reach int, row uint32) {
		cells.weights.Loss(&t.losses[reach][row], sums[int(row)*rowPixels:], h.probabilities, reaches[reach])
		computed[reach] |= 1 << row
	}
	for left := used; left != 0; left &= left - 1 {
		row := uint32(bits.TrailingZeros16(left))
		l.Standardize(&t.outcomes[row], sums[int(row)*rowPixels:], &t.lines.Gain[row], cells.bases, cells.deviations, h.pooling)
		if shortestReach(t.outcomes[row].Squares[0]*cells.squares[0]) == 0 { // as the row is in cache now
			loss(0, row)
		}
	}
	perImage := 1 / float64(l.Images)
	for _, q := range t.placed {
		lane := uint32(q.channel) % kernel.Lanes
		for i := range q.count {
			row := uint32(q.axis+i) % kernel.TileRows
			// By Cauchy and Schwarz, no logit's squared change is more than this product.
			reach := shortestReach(t.outcomes[row].Squares[lane] * cells.squares[lane])
			if reach < 0 || !(t.lines.Doubt[row][lane] <= 1) {
				t.refused = append(t.refused, q.move+i)
				continue
			}
			if computed[reach]&(1<<row) == 0 {
				loss(reach, row)
			}
			changes[q.move+i] = float64(t.losses[reach][row][lane]-t.outcomes[row].Targeted[lane]) * perImage
		}
	}
}

package program

import (
	"context"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/zo-sah/zosah/query"
)

var modelProtocol = protocol{longestAnswer: 1 << 30, silenceHint: flushHint}

// A Model is the [query.Objective] of a program with mini-batches. The program reads a JSON object a line, and answers
// with a JSON list a line:
//
//	{"batch": 17, "x": [0.5, 1.0]}                     [the loss at x on that batch]
//	{"moves": [{"index": [0], "step": [0.01]}, ...]}   [the loss at x plus each move, ...]
//
// Every copy of the program gets x, and a share of the moves. After an error the model can only be closed.
type Model struct {
	pool  Pool
	batch int
	bases []float64 // each copy's own loss at x, so that a constant difference between two devices cancels
}

// NewModel returns the model of a shell command. Its copies start at the first query. The timeout is that of one
// answer, and 0 means none. See [Pool] for stderr.
func NewModel(command string, copies int, timeout time.Duration, stderr io.Writer) *Model {
	return &Model{
		pool: Pool{Command: command, Timeout: timeout, Stderr: stderr, protocol: &modelProtocol}, bases: make([]float64, copies),
	}
}

// Close ends the programs, as [Pool.Close] does.
func (m *Model) Close(ctx context.Context) { m.pool.Close(ctx) }

// SetBatch chooses the batch of the next At.
func (m *Model) SetBatch(batch int) error {
	m.batch = batch
	return nil
}

// At returns the first copy's loss.
func (m *Model) At(ctx context.Context, x []float64) (float64, error) {
	request := append(appendNumbers(fmt.Appendf(nil, `{"batch": %d, "x": `, m.batch), x), "}\n"...)
	group, ctx := errgroup.WithContext(ctx)
	for worker := range m.bases {
		group.Go(func() error { return m.ask(ctx, worker, request, "a point", m.bases[worker:worker+1]) })
	}
	err := group.Wait()
	return m.bases[0], err
}

// Changes takes moves that have an Index.
func (m *Model) Changes(ctx context.Context, moves []query.Move, changes []float64) error {
	group, ctx := errgroup.WithContext(ctx)
	for worker, base := range m.bases {
		from, to := len(moves)*worker/len(m.bases), len(moves)*(worker+1)/len(m.bases)
		if from == to {
			continue
		}
		group.Go(func() error {
			err := m.ask(ctx, worker, formatMoves(moves[from:to]), fmt.Sprintf("a list of %d moves", to-from), changes[from:to])
			for i := from; i < to; i++ {
				changes[i] -= base
			}
			return err
		})
	}
	return group.Wait()
}

// ask fills losses with a copy's answer to a request. After an error that copy has been killed.
func (m *Model) ask(ctx context.Context, worker int, request []byte, what string, losses []float64) error {
	child, err := m.pool.process(worker)
	if err != nil {
		return fmt.Errorf("cannot start the program: %w", err)
	}
	if child.answers == 0 {
		defer time.AfterFunc(hintAfter, m.pool.printHint).Stop()
	}
	line, err := child.exchange(ctx, request, m.pool.Timeout)
	if err == nil {
		err = parseLosses(line, what, losses)
	}
	if err != nil {
		child.kill()
	}
	return err
}

func formatMoves(moves []query.Move) []byte {
	line := []byte(`{"moves": [`)
	for m, move := range moves {
		if m > 0 {
			line = append(line, ", "...)
		}
		line = append(line, `{"index": [`...)
		for i, index := range move.Index {
			if i > 0 {
				line = append(line, ", "...)
			}
			line = strconv.AppendInt(line, int64(index), 10)
		}
		line = append(appendNumbers(append(line, `], "step": `...), move.Step), '}')
	}
	return append(line, "]}\n"...)
}

// appendNumbers writes a JSON list whose numbers read back exactly, and never as integers: NumPy would truncate what
// is added to an array of those.
func appendNumbers(line []byte, values []float64) []byte {
	line = append(line, '[')
	for i, value := range values {
		if i > 0 {
			line = append(line, ", "...)
		}
		format, precision := byte('g'), -1
		if value == math.Trunc(value) && math.Abs(value) < 1e21 {
			format, precision = 'f', 1
		}
		line = strconv.AppendFloat(line, value, format, precision, 64)
	}
	return append(line, ']')
}

// parseLosses reads a JSON list of as many numbers as losses holds. It also takes what JSON writers make of NaN and
// the infinities: a bare word, a quoted one, or null.
func parseLosses(line, what string, losses []float64) error {
	text, opens := strings.CutPrefix(strings.TrimSpace(strings.TrimPrefix(line, "\ufeff")), "[")
	text, closes := strings.CutSuffix(text, "]")
	if !opens || !closes {
		return fmt.Errorf("the program answered %s with %.60q, not a JSON list of numbers: messages belong on standard error", what, line)
	}
	var fields []string
	if strings.TrimSpace(text) != "" {
		fields = strings.Split(text, ",")
	}
	values := make([]float64, len(fields))
	for i, field := range fields {
		field = strings.TrimSpace(field)
		value, err := ParseValue(strings.Trim(field, `"`))
		if field == "null" {
			value, err = math.NaN(), nil
		}
		if err != nil {
			return fmt.Errorf("the program answered %s with a list that holds %.40q, which is not a number", what, field)
		}
		values[i] = value
	}
	if len(values) != len(losses) {
		return fmt.Errorf("the program answered %s with %d values, not %d", what, len(values), len(losses))
	}
	copy(losses, values)
	return nil
}

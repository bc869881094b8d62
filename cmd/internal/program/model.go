package program

import (
	"context"
	"fmt"
	"io"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/zo-sah/zosah/query"
)

var modelProtocol = protocol{longestAnswer: 128 << 20, silenceHint: flushHint}

// A Model is the [query.Objective] of a program with mini-batches. The program reads a JSON object a line, and answers
// with a JSON list a line:
//
//	{"batch": 17, "x": [0.5, 1.0]}                     [the loss at x on that batch]
//	{"moves": [{"index": [0], "step": [0.01]}, ...]}   [the loss at x plus each move, ...]
//
// Every copy of the program gets x, and a share of the moves. [Model.Offer] gives what else the program can do, by
// docs/protocol.md. After an error the model can only be saved and closed.
type Model struct {
	pool   Pool
	batch  int
	bases  []float64 // each copy's own loss at x, so that a constant difference between two devices cancels
	offers []*offer  // each copy's; nil if it has made none
	given  []float64 // the first x, if the program was given one, until Offer has read it
	asked  bool      // whether the program has been sent a line
}

// NewModel returns the model of a shell command. Its copies start at the first query. The timeout is that of one
// answer, and 0 means none. See [Pool] for stderr.
func NewModel(command, folder string, copies int, timeout time.Duration, stderr io.Writer) *Model {
	return &Model{
		pool:  Pool{Command: command, Folder: folder, Timeout: timeout, Stderr: stderr, protocol: &modelProtocol},
		bases: make([]float64, copies), offers: make([]*offer, copies),
	}
}

// Close ends the programs, as [Pool.Close] does.
func (m *Model) Close(ctx context.Context) error { return m.pool.Close(ctx) }

// SetBatch chooses the batch of the next At.
func (m *Model) SetBatch(batch int) error {
	m.batch = batch
	return nil
}

// At returns the first copy's loss.
func (m *Model) At(ctx context.Context, x []float64) (float64, error) {
	request := append(appendList(fmt.Appendf(nil, `{"batch": %d, "x": `, m.batch), x, appendNumber), "}\n"...)
	group, ctx := errgroup.WithContext(ctx)
	for worker := range m.bases {
		group.Go(func() error { return m.ask(ctx, worker, request, "a point", m.bases[worker:worker+1]) })
	}
	err := group.Wait()
	if !m.asked && m.offers[0] != nil {
		m.given = slices.Clone(x)
	}
	m.asked = true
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

// ask fills values with a copy's answer to a request. After an error that copy has been ended, unless it reported the
// error itself.
func (m *Model) ask(ctx context.Context, worker int, request []byte, what string, values []float64) error {
	return m.askAny(ctx, worker, request, what, func(answer []float64) error { return copyAnswer(values, answer, what) })
}

// askAny gives take an answer of any length.
func (m *Model) askAny(ctx context.Context, worker int, request []byte, what string, take func(answer []float64) error) error {
	child, err := m.pool.process(worker)
	if err != nil {
		return fmt.Errorf("cannot start the program: %w", err)
	}
	line, err := m.exchange(ctx, child, request)
	if err == nil && child.answers == 1 && m.offers[worker] == nil {
		if m.offers[worker], err = parseOffer(line); m.offers[worker] != nil {
			child.answers = 0 // the offer came before the answer
			line, err = m.exchange(ctx, child, nil)
		}
	}
	if err == nil {
		if failure := parseFailure(line); failure != nil {
			return failure
		}
		var answer []float64
		if answer, err = parseLosses(line, what); err == nil {
			err = take(answer)
		}
	}
	if err != nil {
		child.fail(err)
	}
	return err
}

func (m *Model) exchange(ctx context.Context, child *process, request []byte) (string, error) {
	if child.answers == 0 {
		defer time.AfterFunc(hintAfter, m.pool.printHint).Stop()
	}
	return child.exchange(ctx, request, m.pool.Timeout)
}

// Package worker answers the queries of the runs on a NATS server. It stands apart from package cluster so that a
// program that only works does not link the server.
package worker

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/zo-sah/zosah/cluster/internal/broker"
	"github.com/zo-sah/zosah/cluster/internal/compute"
	"github.com/zo-sah/zosah/cluster/internal/wire"
	"github.com/zo-sah/zosah/internal/crew"
)

const (
	defaultMemory = 8 << 30
	pullTimeout   = 2 * time.Second
	refusalWait   = time.Second
	maxKnownEnds  = 1024
)

// Access is what a server asks for.
type Access = broker.Access

// CheckURL returns an error unless urls is a NATS URL, or several with commas between them.
func CheckURL(urls string) error { return broker.CheckURL(urls) }

// Settings set up [Run]. Only URL is needed.
type Settings struct {
	// URL names the server (see [CheckURL]).
	URL string
	// Access is what the server asks for.
	Access Access
	// Name stands for this worker in the trainers' progress. The default is the host's name and the process ID.
	Name string
	// Cores is the number of goroutines that answer queries. The default is one a core.
	Cores int
	// Memory bounds the bytes of the networks and activations of all runs together. The default is 8 GiB.
	Memory int64
	// Log, if not nil, gets a line for each event and warning, and never a secret.
	Log io.Writer
}

type worker struct {
	name, kernel string
	replicas     replicas
	log          *broker.Logger
	answered     atomic.Int64
	sending      sync.WaitGroup

	mu      sync.Mutex
	ended   map[wire.RunID]uint64 // each run's last round that is known to be over
	current wire.Chunk
	abandon context.CancelFunc // stops the work on current
}

// Run answers queries until ctx ends, and then returns nil. It waits for a server that is not there yet or goes away, and
// returns an error if one refuses it.
func Run(ctx context.Context, settings Settings) error {
	return RunOn(ctx, settings, compute.NewEngine)
}

// RunOn is [Run] on the engines of a factory, for the cluster's tests.
func RunOn(ctx context.Context, settings Settings, newEngine compute.Factory) error {
	kernel, err := compute.Kernel()
	if err != nil {
		return err
	}
	if settings.Memory <= 0 {
		settings.Memory = defaultMemory
	}
	w := &worker{
		name: workerName(settings.Name), kernel: kernel, log: broker.NewLogger(settings.Log),
		ended: map[wire.RunID]uint64{}, abandon: func() {},
	}
	w.replicas = replicas{newEngine: newEngine, cores: crew.Workers(settings.Cores), memory: settings.Memory, log: w.log}
	l, err := settings.Access.Dial(settings.URL, w.log)
	for broker.Unreachable(err) {
		if w.log.Oncef("%v; waiting for the server", err); !broker.Pause(ctx, broker.RetryWait) {
			return nil
		}
		l, err = settings.Access.Dial(settings.URL, w.log)
	}
	if err != nil {
		return err
	}
	defer l.Conn.Close()
	if _, err := l.OpenQueue(ctx); errors.Is(err, broker.ErrNoJetStream) || broker.Refused(err) {
		return fmt.Errorf("%s: %w", l.Address, err)
	}
	if _, err := l.Conn.Subscribe(broker.EndSubject+"*", w.receiveEnd); err != nil {
		return err
	}
	w.log.Printf("%s joined %s (kernel %s, cores %d)", w.name, l.Address, kernel, w.replicas.cores)
	err = l.Keep(ctx, w.session)
	w.sending.Wait()
	w.log.Printf("%s leaves after %d queries", w.name, w.answered.Load())
	return err
}

// workerName returns the name, or the default one, in a form that trainers accept.
func workerName(name string) string {
	if name == "" {
		host, _ := os.Hostname() // the process ID alone will do
		host, _, _ = strings.Cut(host, ".")
		name = fmt.Sprintf("%s-%d", host, os.Getpid())
	}
	return wire.SafeName(name)
}

func (w *worker) session(ctx context.Context, q *broker.Queue) error {
	for ctx.Err() == nil {
		w.replicas.release(func(run wire.RunID) bool { return w.lastEnd(run) == wire.LastRound })
		pull, cancel := context.WithTimeout(ctx, pullTimeout)
		message, err := q.Consumer.Next(jetstream.FetchContext(pull))
		cancel()
		if err == nil {
			w.handle(ctx, q, message)
		} else if !errors.Is(err, nats.ErrTimeout) && !errors.Is(err, context.DeadlineExceeded) {
			return fmt.Errorf("waiting for a chunk: %w", err)
		}
	}
	return nil
}

// handle answers a chunk or refuses it. Acknowledgements may fail unseen: the chunk is then delivered again.
func (w *worker) handle(ctx context.Context, q *broker.Queue, message jetstream.Msg) {
	a, run, err := w.answer(ctx, q, message)
	switch {
	case err == nil:
		w.sending.Go(func() { w.send(q, message, run, a) })
	case ctx.Err() != nil:
		_ = message.Nak()
	case errors.Is(err, broker.ErrGone):
		_ = message.Term()
	case errors.As(err, new(malformed)) && !errors.Is(err, wire.ErrVersion):
		w.log.Oncef("refused a chunk: %v", err)
		_ = message.Term()
	default:
		// Another worker may be able to answer it, and the pause lets one get there first.
		w.log.Oncef("passed on a chunk: %v", err)
		_ = message.Nak()
		broker.Pause(ctx, refusalWait)
	}
}

func (w *worker) answer(ctx context.Context, q *broker.Queue, message jetstream.Msg) (wire.Answer, wire.RunID, error) {
	c, err := wire.DecodeChunk(message.Data())
	if err != nil {
		return wire.Answer{}, 0, malformed{err}
	}
	ctx, cancel := w.begin(ctx, c)
	defer cancel()
	go func() {
		for broker.Pause(ctx, broker.AckWait/4) {
			_ = message.InProgress()
		}
	}()
	a := wire.Answer{Round: c.Round, Index: c.Index, Worker: w.name, Kernel: w.kernel}
	if ctx.Err() == nil {
		a.Base, a.Changes, err = w.replicas.answer(ctx, q, c)
	}
	if ctx.Err() != nil {
		err = broker.ErrGone
	}
	return a, c.Run, err
}

// send gives an answer to its trainer, and only then takes the chunk off the queue.
func (w *worker) send(q *broker.Queue, message jetstream.Msg, run wire.RunID, a wire.Answer) {
	_, err := q.Conn.Request(broker.AnswerSubject+run.String(), a.Encode(), broker.RequestTimeout)
	switch {
	case err == nil:
		w.answered.Add(int64(len(a.Changes)))
		_ = message.Ack()
	case errors.Is(err, nats.ErrNoResponders):
		w.log.Oncef("the trainer of run %s is gone; deleting its work", run)
		q.Remove(context.Background(), run)
	default:
		_ = message.Nak()
	}
}

// begin returns a context that ends with the chunk's round.
func (w *worker) begin(ctx context.Context, c wire.Chunk) (context.Context, context.CancelFunc) {
	w.mu.Lock()
	defer w.mu.Unlock()
	ctx, w.abandon = context.WithCancel(ctx)
	if w.current = c; c.Round <= w.ended[c.Run] {
		w.abandon()
	}
	return ctx, w.abandon
}

func (w *worker) receiveEnd(message *nats.Msg) {
	e, err := wire.DecodeEnd(message.Data)
	if err != nil {
		w.log.Oncef("refused the end of a round: %v", err)
		return
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if len(w.ended) >= maxKnownEnds {
		clear(w.ended)
	}
	// The latest word stands: a run that was given up for dead comes back to life with its next round.
	if w.ended[e.Run] = e.Round; w.current.Run == e.Run && w.current.Round <= e.Round {
		w.abandon()
	}
}

func (w *worker) lastEnd(run wire.RunID) uint64 {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.ended[run]
}

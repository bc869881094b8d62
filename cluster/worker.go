package cluster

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
)

const (
	defaultMemory = 8 << 30
	pullTimeout   = 2 * time.Second
	refusalWait   = time.Second
	maxKnownEnds  = 1024
)

// WorkerSettings set up [Work]. Only URL is needed.
type WorkerSettings struct {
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

// Work answers the queries of every run on a server until ctx ends, and then returns nil. It waits for a server that
// is not there yet or goes away, and returns an error if one refuses it.
func Work(ctx context.Context, settings WorkerSettings) error { return work(ctx, settings, newEngine) }

type worker struct {
	name, kernel string
	replicas     replicas
	log          *logger
	answered     atomic.Int64
	sending      sync.WaitGroup

	mu      sync.Mutex
	ended   map[runID]uint64 // each run's last round that is known to be over
	current chunk
	abandon context.CancelFunc // stops the work on current
}

func work(ctx context.Context, settings WorkerSettings, newEngine engineFactory) error {
	kernel, err := kernelPath()
	if err != nil {
		return err
	}
	if settings.Memory <= 0 {
		settings.Memory = defaultMemory
	}
	w := &worker{
		name: workerName(settings.Name), kernel: kernel, log: newLogger(settings.Log),
		ended: map[runID]uint64{}, abandon: func() {},
	}
	w.replicas = replicas{newEngine: newEngine, cores: coresOrAll(settings.Cores), memory: settings.Memory, log: w.log}
	l, err := dial(settings.URL, w.log, settings.Access.options()...)
	for unreachable(err) {
		if w.log.oncef("%v; waiting for the server", err); !pause(ctx, retryWait) {
			return nil
		}
		l, err = dial(settings.URL, w.log, settings.Access.options()...)
	}
	if err != nil {
		return err
	}
	defer l.conn.Close()
	if _, err := openQueue(ctx, l); errors.Is(err, errNoJetStream) {
		return fmt.Errorf("%s: %w", l.address, err)
	}
	if _, err := l.conn.Subscribe(endSubject+"*", w.receiveEnd); err != nil {
		return err
	}
	w.log.printf("%s joined %s (kernel %s, cores %d)", w.name, l.address, kernel, w.replicas.cores)
	err = l.keep(ctx, w.session)
	w.sending.Wait()
	w.log.printf("%s leaves after %d queries", w.name, w.answered.Load())
	return err
}

// workerName returns the name, or the default one, in a form that trainers accept.
func workerName(name string) string {
	if name == "" {
		host, _ := os.Hostname() // the process ID alone will do
		host, _, _ = strings.Cut(host, ".")
		name = fmt.Sprintf("%s-%d", host, os.Getpid())
	}
	name = strings.Map(func(r rune) rune {
		if invisible(r) {
			return '_'
		}
		return r
	}, name)
	return name[:min(len(name), maxName)]
}

func (w *worker) session(ctx context.Context, q *queue) error {
	for ctx.Err() == nil {
		w.replicas.release(func(run runID) bool { return w.lastEnd(run) == lastRound })
		pull, cancel := context.WithTimeout(ctx, pullTimeout)
		message, err := q.consumer.Next(jetstream.FetchContext(pull))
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
func (w *worker) handle(ctx context.Context, q *queue, message jetstream.Msg) {
	a, run, err := w.answer(ctx, q, message)
	switch {
	case err == nil:
		w.sending.Go(func() { w.send(q, message, run, a) })
	case ctx.Err() != nil:
		_ = message.Nak()
	case errors.Is(err, errOver):
		_ = message.Term()
	case errors.As(err, new(malformed)) && !errors.Is(err, errVersion):
		w.log.oncef("refused a chunk: %v", err)
		_ = message.Term()
	default:
		// Another worker may be able to answer it, and the pause lets one get there first.
		w.log.oncef("passed on a chunk: %v", err)
		_ = message.Nak()
		pause(ctx, refusalWait)
	}
}

func (w *worker) answer(ctx context.Context, q *queue, message jetstream.Msg) (answer, runID, error) {
	c, err := decodeChunk(message.Data())
	if err != nil {
		return answer{}, 0, malformed{err}
	}
	ctx, cancel := w.begin(ctx, c)
	defer cancel()
	go func() {
		for pause(ctx, ackWait/4) {
			_ = message.InProgress()
		}
	}()
	a := answer{round: c.round, index: c.index, worker: w.name, kernel: w.kernel}
	if ctx.Err() == nil {
		a.base, a.changes, err = w.replicas.answer(ctx, q, c)
	}
	if ctx.Err() != nil {
		err = errOver
	}
	return a, c.run, err
}

// send gives an answer to its trainer, and only then takes the chunk off the queue.
func (w *worker) send(q *queue, message jetstream.Msg, run runID, a answer) {
	_, err := q.conn.Request(answerSubject+run.String(), a.encode(), requestTimeout)
	switch {
	case err == nil:
		w.answered.Add(int64(len(a.changes)))
		_ = message.Ack()
	case errors.Is(err, nats.ErrNoResponders):
		w.log.oncef("the trainer of run %s is gone; deleting its work", run)
		q.remove(context.Background(), run)
	default:
		_ = message.Nak()
	}
}

// begin returns a context that ends with the chunk's round.
func (w *worker) begin(ctx context.Context, c chunk) (context.Context, context.CancelFunc) {
	w.mu.Lock()
	defer w.mu.Unlock()
	ctx, w.abandon = context.WithCancel(ctx)
	if w.current = c; c.round <= w.ended[c.run] {
		w.abandon()
	}
	return ctx, w.abandon
}

func (w *worker) receiveEnd(message *nats.Msg) {
	e, err := decodeEnd(message.Data)
	if err != nil {
		w.log.oncef("refused the end of a round: %v", err)
		return
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if len(w.ended) >= maxKnownEnds {
		clear(w.ended)
	}
	// The latest word stands: a run that was given up for dead comes back to life with its next round.
	if w.ended[e.run] = e.round; w.current.run == e.run && w.current.round <= e.round {
		w.abandon()
	}
}

func (w *worker) lastEnd(run runID) uint64 {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.ended[run]
}

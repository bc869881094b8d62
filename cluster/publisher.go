package cluster

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

const (
	pollInterval = 200 * time.Millisecond
	// workerMemory is how long the highest count of workers stands. One that is between two chunks is not counted.
	workerMemory = 3 * time.Second
)

// A publisher offers a run's rounds to the workers. It does all of the trainer's talking to the server, on a
// goroutine of its own, so that a slow or absent server cannot hold up the run.
type publisher struct {
	run     runID
	round   atomic.Pointer[round] // the latest
	wake    chan struct{}
	workers atomic.Int64
	counted time.Time
}

func (p *publisher) start(r *round) {
	p.round.Store(r)
	select {
	case p.wake <- struct{}{}:
	default:
	}
}

func (p *publisher) countWorkers(ctx context.Context, q *queue) error {
	workers, err := q.workers(ctx)
	if err == nil && (int64(workers) >= p.workers.Load() || time.Since(p.counted) > workerMemory) {
		p.workers.Store(int64(workers))
		p.counted = time.Now()
	}
	return err
}

// session publishes rounds until an error. It assumes nothing of what the server holds, so after a restart the
// present round goes out again.
func (p *publisher) session(ctx context.Context, q *queue) error {
	defer p.workers.Store(0)
	store, err := q.createStore(ctx, p.run)
	if err != nil {
		return err
	}
	if err := q.withdraw(ctx, p.run); err != nil {
		return err
	}
	s := offering{run: p.run, queue: q, store: store}
	poll := time.NewTicker(pollInterval)
	defer poll.Stop()
	var offered *round
	for err == nil {
		if r := p.round.Load(); r != offered && p.workers.Load() > 0 && s.open == nil {
			offered, err = r, s.offer(ctx, r)
			continue
		}
		var closed chan struct{}
		if s.open != nil {
			closed = s.open.closed
		}
		select {
		case <-p.wake:
		case <-poll.C:
			err = p.countWorkers(ctx, q)
		case <-closed:
			err = s.end(ctx)
		case <-ctx.Done():
			err = ctx.Err()
		}
	}
	return err
}

// An offering is what one session has put on the server.
type offering struct {
	run   runID
	queue *queue
	store *store
	step  uint64
	open  *round
}

// offer replaces the stored step if the round has a new one, and queues the round's unanswered chunks.
func (o *offering) offer(ctx context.Context, r *round) error {
	o.open = r
	if number, data := r.encodeStep(o.step); data != nil {
		if err := o.store.clear(ctx); err != nil {
			return fmt.Errorf("deleting the last step: %w", err)
		}
		if err := o.store.put(ctx, stepObject, data); err != nil {
			return fmt.Errorf("publishing a step: %w", err)
		}
		o.step = number
	}
	var acks []jetstream.PubAckFuture
	for index := range r.chunks {
		header := chunk{run: o.run, step: o.step, round: r.number, index: index}
		data := r.encodeChunk(header)
		if data == nil {
			continue
		}
		if len(data) > o.store.part {
			if err := o.store.put(ctx, chunkObject(index), data); err != nil {
				return fmt.Errorf("storing a chunk: %w", err)
			}
			header.stored = true
			data = header.encode()
		}
		ack, err := o.queue.js.PublishAsync(chunkSubject+o.run.String(), data)
		if err != nil {
			return fmt.Errorf("queueing a chunk: %w", err)
		}
		acks = append(acks, ack)
	}
	for _, ack := range acks {
		select {
		case <-ack.Ok():
		case err := <-ack.Err():
			return fmt.Errorf("queueing a chunk: %w", err)
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

// end stops the work on the open round, and takes what is left of it off the queue.
func (o *offering) end(ctx context.Context) error {
	message := end{o.run, o.open.number}
	o.open = nil
	if err := o.queue.conn.Publish(endSubject+o.run.String(), message.encode()); err != nil {
		return err
	}
	return o.queue.withdraw(ctx, o.run)
}

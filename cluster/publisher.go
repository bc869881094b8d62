package cluster

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/zo-sah/zosah/cluster/internal/broker"
	"github.com/zo-sah/zosah/cluster/internal/wire"
)

const (
	pollInterval = 200 * time.Millisecond
	// workerMemory is how long the highest count of workers stands. One that is between two chunks is not counted.
	workerMemory = 3 * time.Second
)

// A publisher offers a run's rounds to the workers. It does all of the trainer's talking to the server, on a
// goroutine of its own, so that a slow or absent server cannot hold up the run.
type publisher struct {
	run     wire.RunID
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

func (p *publisher) countWorkers(ctx context.Context, q *broker.Queue) error {
	workers, err := q.Workers(ctx)
	if err == nil && (int64(workers) >= p.workers.Load() || time.Since(p.counted) > workerMemory) {
		p.workers.Store(int64(workers))
		p.counted = time.Now()
	}
	return err
}

// session publishes rounds until an error. It assumes nothing of what the server holds, so after a restart the
// present round goes out again.
func (p *publisher) session(ctx context.Context, q *broker.Queue) error {
	defer p.workers.Store(0)
	err := q.Withdraw(ctx, p.run)
	s := offering{run: p.run, queue: q}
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
	return q.Final(ctx, p.run, err)
}

// An offering is what one session has put on the server.
type offering struct {
	run         wire.RunID
	queue       *broker.Queue
	store       *broker.Store // nil until the first step
	step, basis uint64        // the numbers of those in the store
	open        *round
}

// offer replaces the stored step if the round has a new one, and queues the round's unanswered chunks.
func (o *offering) offer(ctx context.Context, r *round) error {
	o.open = r
	if err := o.storeStep(ctx, r); err != nil {
		return err
	}
	var acks []jetstream.PubAckFuture
	for index := range r.chunks {
		header := wire.Chunk{Run: o.run, Step: o.step, Round: r.number, Index: index}
		data := r.encodeChunk(header)
		if data == nil {
			continue
		}
		if len(data) > o.store.Part {
			err := o.store.Put(ctx, broker.ChunkObject(index), data)
			if broker.NoRoom(err) {
				continue // the trainer answers it
			}
			if err != nil {
				return fmt.Errorf("storing a chunk: %w", err)
			}
			header.Stored = true
			data = header.Encode()
		}
		ack, err := o.queue.JS.PublishAsync(broker.ChunkSubject+o.run.String(), data)
		if err != nil {
			return fmt.Errorf("queueing a chunk: %w", err)
		}
		acks = append(acks, ack)
	}
	for _, ack := range acks {
		select {
		case <-ack.Ok():
		case err := <-ack.Err():
			if !broker.NoRoom(err) {
				return fmt.Errorf("queueing a chunk: %w", err)
			}
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

// storeStep puts the round's step in place of the last one, and likewise its basis, unless they are the same.
func (o *offering) storeStep(ctx context.Context, r *round) (err error) {
	step, basis := r.encodeStep(o.step, o.basis)
	if step.data == nil {
		return nil
	}
	keep := ""
	if basis.number == o.basis {
		keep = broker.BasisObject
	}
	if o.store == nil {
		if o.store, err = o.queue.OpenStore(ctx, o.run, len(step.data)+len(basis.data)); err != nil {
			return err
		}
	} else if err := o.store.Clear(ctx, keep); err != nil {
		return fmt.Errorf("deleting the last step: %w", err)
	}
	if basis.data != nil {
		if err := o.store.Put(ctx, broker.BasisObject, basis.data); err != nil {
			return fmt.Errorf("publishing a basis: %w", err)
		}
	}
	if err := o.store.Put(ctx, broker.StepObject, step.data); err != nil {
		return fmt.Errorf("publishing a step: %w", err)
	}
	o.step, o.basis = step.number, basis.number
	return nil
}

// end stops the work on the open round, and takes what is left of it off the queue.
func (o *offering) end(ctx context.Context) error {
	message := wire.End{Run: o.run, Round: o.open.number}
	o.open = nil
	if err := o.queue.Conn.Publish(broker.EndSubject+o.run.String(), message.Encode()); err != nil {
		return err
	}
	return o.queue.Withdraw(ctx, o.run)
}

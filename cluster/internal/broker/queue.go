package broker

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/zo-sah/zosah/cluster/internal/wire"
)

// What a server holds: one work queue for all runs, and an object store for each run. A subject or a bucket ends
// with its run's ID.
const (
	QueueStream   = "ZOSAH"
	QueueConsumer = "workers"
	ChunkSubject  = "zosah.chunks."
	AnswerSubject = "zosah.answers."
	EndSubject    = "zosah.ends."
	BucketPrefix  = "zosah-"
)

// The queue's limits.
const (
	AckWait       = 3 * time.Second // a chunk goes to another worker after this long a silence
	MaxWorkers    = 8192
	maxDeliveries = 8              // after these the trainer is left to answer it
	maxAge        = 24 * time.Hour // frees what a killed trainer left, if no client comes to do so

	// Where a stream must state its size, the queue takes a part of the account's room, within these bounds. When it
	// is full it drops its oldest chunks, which their trainers then answer.
	queueShare    = 8
	minQueueBytes = 2 * objectPart
	maxQueueBytes = 32 << 20
)

// A Queue is the work queue of a server.
type Queue struct {
	*Link
	Consumer jetstream.Consumer
	stream   jetstream.Stream
}

// OpenQueue finds the queue, or creates it. Whoever comes first does that, trainer or worker.
func (l *Link) OpenQueue(ctx context.Context) (*Queue, error) {
	ctx, cancel := withoutDeadline(ctx)
	defer cancel()
	q := &Queue{Link: l}
	err := q.openStream(ctx)
	if errors.Is(err, nats.ErrNoResponders) || errors.Is(err, jetstream.ErrJetStreamNotEnabled) ||
		errors.Is(err, jetstream.ErrJetStreamNotEnabledForAccount) {
		return nil, ErrNoJetStream
	}
	if err == nil {
		err = q.openConsumer(ctx)
	}
	if NoRoom(err) {
		err = refusal{err}
	}
	if err != nil {
		return nil, fmt.Errorf("opening the work queue: %w", l.explain(err))
	}
	return q, nil
}

func (q *Queue) openStream(ctx context.Context) (err error) {
	if q.stream, err = q.findStream(ctx, QueueStream); err == nil {
		q.replicate(ctx)
	}
	if !errors.Is(err, jetstream.ErrStreamNotFound) {
		return err
	}
	err = q.place(ctx, minQueueBytes, func(p placement) (err error) {
		config := jetstream.StreamConfig{
			Name: QueueStream, Subjects: []string{ChunkSubject + "*"}, Retention: jetstream.WorkQueuePolicy,
			Storage: p.storage, Replicas: p.replicas, MaxAge: maxAge,
		}
		if p.bounded {
			config.MaxBytes = min(max(p.room/queueShare, minQueueBytes), maxQueueBytes)
		}
		q.stream, err = q.JS.CreateStream(ctx, config)
		return err
	})
	if errors.Is(err, jetstream.ErrStreamNameAlreadyInUse) {
		q.stream, err = q.JS.Stream(ctx, QueueStream)
	}
	return err
}

// replicate asks a cluster for more copies of a queue that has one. If it declines, that one will do.
func (q *Queue) replicate(ctx context.Context) {
	if info := q.stream.CachedInfo(); info.Config.Replicas == 1 && info.Cluster != nil && info.Cluster.Name != "" {
		config := info.Config
		config.Replicas = safeReplicas
		_, _ = q.JS.UpdateStream(ctx, config)
	}
}

func (q *Queue) openConsumer(ctx context.Context) (err error) {
	if q.Consumer, err = q.stream.Consumer(ctx, QueueConsumer); errors.Is(err, jetstream.ErrConsumerNotFound) {
		q.Consumer, err = q.stream.CreateOrUpdateConsumer(ctx, jetstream.ConsumerConfig{
			Durable: QueueConsumer, AckPolicy: jetstream.AckExplicitPolicy, AckWait: AckWait,
			MaxDeliver: maxDeliveries, MaxWaiting: MaxWorkers, MaxAckPending: -1,
		})
	}
	return err
}

// Workers counts those that wait for a chunk or hold one.
func (q *Queue) Workers(ctx context.Context) (int, error) {
	info, err := q.Consumer.Info(ctx)
	if err != nil {
		return 0, fmt.Errorf("counting the workers: %w", err)
	}
	return info.NumWaiting + info.NumAckPending, nil
}

// Withdraw takes a run's chunks off the queue.
func (q *Queue) Withdraw(ctx context.Context, run wire.RunID) error {
	return q.stream.Purge(ctx, jetstream.WithPurgeSubject(ChunkSubject+run.String()))
}

// Remove deletes what it can of a run, and tells the workers to let go of it. The rest expires.
func (q *Queue) Remove(ctx context.Context, run wire.RunID) {
	_ = q.Withdraw(ctx, run)
	_ = q.Conn.Publish(EndSubject+run.String(), wire.End{Run: run, Round: wire.LastRound}.Encode())
	_ = q.JS.DeleteObjectStore(ctx, BucketPrefix+run.String())
}

// Runs lists the runs that have a store.
func (q *Queue) Runs(ctx context.Context) (runs []wire.RunID) {
	for bucket := range q.JS.ObjectStoreNames(ctx).Name() {
		name, ours := strings.CutPrefix(bucket, BucketPrefix)
		if id, err := strconv.ParseUint(name, 16, 64); ours && err == nil && wire.RunID(id).String() == name {
			runs = append(runs, wire.RunID(id))
		}
	}
	return runs
}

// Sweep removes the runs whose trainer is gone. A live one replies to an empty answer.
func (q *Queue) Sweep(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, RequestTimeout)
	defer cancel()
	for _, run := range q.Runs(ctx) {
		if _, err := q.Conn.RequestWithContext(ctx, AnswerSubject+run.String(), nil); errors.Is(err, nats.ErrNoResponders) {
			q.Remove(ctx, run)
		}
	}
}

// Final turns a run's want of room into a refusal, unless another run holds some that its end will free.
func (q *Queue) Final(ctx context.Context, run wire.RunID, err error) error {
	if !NoRoom(err) {
		return err
	}
	for _, other := range q.Runs(ctx) {
		if other != run {
			q.Sweep(ctx)
			return err
		}
	}
	return refusal{err}
}

package cluster

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// What a server holds: one work queue for all runs, and an object store for each run. A subject or a bucket ends
// with its run's ID.
const (
	queueStream   = "ZOSAH"
	queueConsumer = "workers"
	chunkSubject  = "zosah.chunks."
	answerSubject = "zosah.answers."
	endSubject    = "zosah.ends."
	bucketPrefix  = "zosah-"
	stepObject    = "step"
)

const (
	ackWait       = 3 * time.Second // a chunk goes to another worker after this long a silence
	maxDeliveries = 8               // after these the trainer is left to answer it
	maxWorkers    = 8192
	maxAge        = 24 * time.Hour // frees what a killed trainer left, if no client comes to do so
	objectPart    = 256 << 10
)

var errNoJetStream = errors.New("the server has no JetStream (start nats-server with -js)")

// A queue is the work queue of a server.
type queue struct {
	*link
	stream   jetstream.Stream
	consumer jetstream.Consumer
}

// openQueue finds the queue, or creates it. Whoever comes first does that, trainer or worker.
func openQueue(ctx context.Context, l *link) (*queue, error) {
	stream, err := l.js.Stream(ctx, queueStream)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		stream, err = l.js.CreateStream(ctx, jetstream.StreamConfig{
			Name: queueStream, Subjects: []string{chunkSubject + "*"},
			Retention: jetstream.WorkQueuePolicy, Storage: jetstream.MemoryStorage, MaxAge: maxAge,
		})
	}
	if errors.Is(err, nats.ErrNoResponders) || errors.Is(err, jetstream.ErrJetStreamNotEnabled) ||
		errors.Is(err, jetstream.ErrJetStreamNotEnabledForAccount) {
		return nil, errNoJetStream
	}
	if err != nil {
		return nil, fmt.Errorf("opening the work queue: %w", err)
	}
	consumer, err := stream.Consumer(ctx, queueConsumer)
	if errors.Is(err, jetstream.ErrConsumerNotFound) {
		consumer, err = stream.CreateOrUpdateConsumer(ctx, jetstream.ConsumerConfig{
			Durable: queueConsumer, AckPolicy: jetstream.AckExplicitPolicy, AckWait: ackWait,
			MaxDeliver: maxDeliveries, MaxWaiting: maxWorkers, MaxAckPending: -1,
		})
	}
	if err != nil {
		return nil, fmt.Errorf("opening the work queue's consumer: %w", err)
	}
	return &queue{l, stream, consumer}, nil
}

// workers counts those that wait for a chunk or hold one.
func (q *queue) workers(ctx context.Context) (int, error) {
	info, err := q.consumer.Info(ctx)
	if err != nil {
		return 0, fmt.Errorf("counting the workers: %w", err)
	}
	return info.NumWaiting + info.NumAckPending, nil
}

// withdraw takes a run's chunks off the queue.
func (q *queue) withdraw(ctx context.Context, run runID) error {
	return q.stream.Purge(ctx, jetstream.WithPurgeSubject(chunkSubject+run.String()))
}

// remove deletes what it can of a run, and tells the workers to let go of it. The rest expires.
func (q *queue) remove(ctx context.Context, run runID) {
	_ = q.withdraw(ctx, run)
	_ = q.conn.Publish(endSubject+run.String(), end{run, lastRound}.encode())
	_ = q.js.DeleteObjectStore(ctx, bucketPrefix+run.String())
}

// sweep removes the runs whose trainer is gone. A live one replies to an empty answer.
func (q *queue) sweep(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	for bucket := range q.js.ObjectStoreNames(ctx).Name() {
		name, ours := strings.CutPrefix(bucket, bucketPrefix)
		id, err := strconv.ParseUint(name, 16, 64)
		if !ours || err != nil || runID(id).String() != name {
			continue
		}
		if _, err := q.conn.RequestWithContext(ctx, answerSubject+name, nil); errors.Is(err, nats.ErrNoResponders) {
			q.remove(ctx, runID(id))
		}
	}
}

// A store is a run's object store. It holds the present step, and chunks that are too large for the queue.
type store struct {
	objects jetstream.ObjectStore
	stream  jetstream.Stream
	part    int
}

func (q *queue) createStore(ctx context.Context, run runID) (*store, error) {
	bucket := bucketPrefix + run.String()
	config := jetstream.ObjectStoreConfig{Bucket: bucket, Storage: jetstream.MemoryStorage, TTL: maxAge}
	objects, err := q.js.CreateOrUpdateObjectStore(ctx, config)
	if err != nil {
		return nil, fmt.Errorf("creating the run's object store: %w", err)
	}
	stream, err := q.js.Stream(ctx, "OBJ_"+bucket)
	return &store{objects, stream, min(objectPart, int(q.conn.MaxPayload()))}, err
}

// clear deletes every object. Deleting them one by one would leave a marker for each.
func (s *store) clear(ctx context.Context) error { return s.stream.Purge(ctx) }

func (s *store) put(ctx context.Context, name string, data []byte) error {
	ctx, cancel := context.WithTimeout(ctx, transferTimeout)
	defer cancel()
	meta := jetstream.ObjectMeta{Name: name, Opts: &jetstream.ObjectMetaOptions{ChunkSize: uint32(s.part)}}
	_, err := s.objects.Put(ctx, meta, bytes.NewReader(data))
	return err
}

func chunkObject(index int) string { return "chunk-" + strconv.Itoa(index) }

// download reads an object of at most limit bytes. A read of one that is deleted meanwhile blocks until its deadline
// whatever its context says, so it runs apart and is abandoned when ctx ends.
func (q *queue) download(ctx context.Context, run runID, name string, limit int64) ([]byte, error) {
	var data []byte
	done := make(chan error, 1)
	go func() {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), transferTimeout)
		defer cancel()
		var err error
		data, err = q.read(ctx, run, name, limit)
		done <- err
	}()
	select {
	case err := <-done:
		return data, err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (q *queue) read(ctx context.Context, run runID, name string, limit int64) ([]byte, error) {
	objects, err := q.js.ObjectStore(ctx, bucketPrefix+run.String())
	if err != nil {
		return nil, err
	}
	object, err := objects.Get(ctx, name)
	if err != nil {
		return nil, err
	}
	defer object.Close()
	info, err := object.Info()
	if err != nil {
		return nil, err
	}
	if info.Size > uint64(limit) {
		return nil, fmt.Errorf("its %s has %d bytes, over this worker's limit of %d", name, info.Size, limit)
	}
	// The digest is checked at the end of the data, so the buffer has room to read on and meet it.
	data := bytes.NewBuffer(make([]byte, 0, info.Size+bytes.MinRead))
	_, err = data.ReadFrom(io.LimitReader(object, int64(info.Size)+1))
	return data.Bytes(), err
}

package broker

import (
	"bytes"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"strconv"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/zo-sah/zosah/cluster/internal/wire"
)

// The names of a run's objects.
const (
	StepObject  = "step"
	BasisObject = "basis"
)

// ChunkObject names a chunk that is too large for the queue.
func ChunkObject(index int) string { return "chunk-" + strconv.Itoa(index) }

const objectPart = 256 << 10

// A bucket is a stream. An object is a message that describes it, and its parts on a subject of their own (NATS ADR-20).
type bucket string

func bucketOf(run wire.RunID) bucket { return bucket(BucketPrefix + run.String()) }

func (b bucket) stream() string { return "OBJ_" + string(b) }

func (b bucket) infoSubject(name string) string {
	return "$O." + string(b) + ".M." + base64.URLEncoding.EncodeToString([]byte(name))
}

func (b bucket) partsSubject(object *jetstream.ObjectInfo) string {
	return "$O." + string(b) + ".C." + object.NUID
}

// footprint bounds the bytes that an object takes in its stream.
func footprint(size int) int64 { return int64(size + size/256 + 2048) }

// A Store is the trainer's side of a run's object store. It holds the present step, its basis, and chunks that are
// too large for the queue.
type Store struct {
	// Part is the size of an object's parts, and of the largest chunk that the queue takes.
	Part int

	js      jetstream.JetStream
	bucket  bucket
	objects jetstream.ObjectStore
	stream  jetstream.Stream
	held    map[string]*jetstream.ObjectInfo
}

// OpenStore returns the run's store, empty. A new one is placed where there is room for so many bytes.
func (q *Queue) OpenStore(ctx context.Context, run wire.RunID, size int) (*Store, error) {
	s := &Store{
		Part: min(objectPart, int(q.Conn.MaxPayload())),
		js:   q.JS, bucket: bucketOf(run), held: map[string]*jetstream.ObjectInfo{},
	}
	_, err := q.findStream(ctx, s.bucket.stream())
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		err = q.place(ctx, footprint(size), func(p placement) error {
			config := jetstream.ObjectStoreConfig{Bucket: string(s.bucket), Storage: p.storage, Replicas: p.replicas, TTL: maxAge}
			if p.bounded {
				config.MaxBytes = footprint(size)
			}
			_, err := q.JS.CreateObjectStore(ctx, config)
			return err
		})
	}
	if err == nil {
		s.objects, err = q.JS.ObjectStore(ctx, string(s.bucket))
	}
	if err == nil {
		s.stream, err = q.JS.Stream(ctx, s.bucket.stream())
	}
	if err == nil {
		err = s.Clear(ctx, "")
	}
	if err != nil {
		return nil, fmt.Errorf("opening the run's object store: %w", err)
	}
	return s, nil
}

// Clear deletes every object but the one named. It purges them, because deleting would leave a marker for each.
func (s *Store) Clear(ctx context.Context, keep string) error {
	if s.held[keep] == nil {
		clear(s.held)
		return s.stream.Purge(ctx)
	}
	for name := range s.held {
		if name == keep {
			continue
		}
		if err := s.purge(ctx, name); err != nil {
			return err
		}
	}
	return nil
}

func (s *Store) purge(ctx context.Context, name string) error {
	for _, subject := range []string{s.bucket.infoSubject(name), s.bucket.partsSubject(s.held[name])} {
		if err := s.stream.Purge(ctx, jetstream.WithPurgeSubject(subject)); err != nil {
			return err
		}
	}
	delete(s.held, name)
	return nil
}

// Put stores an object, in place of any of that name.
func (s *Store) Put(ctx context.Context, name string, data []byte) error {
	if s.held[name] != nil {
		if err := s.purge(ctx, name); err != nil {
			return err
		}
	}
	if err := s.reserve(ctx, len(data)); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, transferTimeout)
	defer cancel()
	meta := jetstream.ObjectMeta{Name: name, Opts: &jetstream.ObjectMetaOptions{ChunkSize: uint32(s.Part)}}
	object, err := s.objects.Put(ctx, meta, bytes.NewReader(data))
	if err == nil {
		s.held[name] = object
	}
	return err
}

// reserve lets a store that states its size take one more object.
func (s *Store) reserve(ctx context.Context, size int) error {
	config, need := s.stream.CachedInfo().Config, footprint(size)
	for _, object := range s.held {
		need += footprint(int(object.Size))
	}
	if config.MaxBytes <= 0 || need <= config.MaxBytes {
		return nil
	}
	config.MaxBytes = need
	stream, err := s.js.UpdateStream(ctx, config)
	if err == nil {
		s.stream = stream
	}
	return err
}

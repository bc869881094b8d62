package broker

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/zo-sah/zosah/cluster/internal/wire"
)

// Any replica of a store may answer a read, also one that lags. It gets this long to catch up.
const (
	lagTries = 20
	lagWait  = 10 * time.Millisecond
)

// ErrGone says that an object was deleted or replaced.
var ErrGone = errors.New("its round is over")

// Download reads one of a run's objects, of at most limit bytes, and passes it to use, which returns [ErrGone] if it
// is not the one that it wants.
//
// It asks for the parts one by one. The object store's own Get makes a consumer for each reader, and by default a
// server allows a stream 1,000 of those.
func (l *Link) Download(ctx context.Context, run wire.RunID, name string, limit int64, use func([]byte) error) error {
	ctx, cancel := context.WithTimeout(ctx, transferTimeout)
	defer cancel()
	b := bucketOf(run)
	stream, err := request(ctx, func(ctx context.Context) (jetstream.Stream, error) { return l.JS.Stream(ctx, b.stream()) })
	if err != nil {
		return err
	}
	for try := 1; ; try++ {
		data, err := b.read(ctx, stream, name, limit)
		if err == nil {
			err = use(data)
		}
		if !errors.Is(err, ErrGone) || stream.CachedInfo().Config.Replicas == 1 || try == lagTries || !Pause(ctx, lagWait) {
			return err
		}
	}
}

// request bounds the wait for one reply, which a lost node never sends.
func request[T any](ctx context.Context, ask func(context.Context) (T, error)) (T, error) {
	ctx, cancel := context.WithTimeout(ctx, 4*RequestTimeout)
	defer cancel()
	reply, err := ask(ctx)
	if errors.Is(err, jetstream.ErrStreamNotFound) || errors.Is(err, jetstream.ErrMsgNotFound) || errors.Is(err, nats.ErrNoResponders) {
		err = ErrGone
	}
	return reply, err
}

func (b bucket) read(ctx context.Context, stream jetstream.Stream, name string, limit int64) ([]byte, error) {
	message, err := request(ctx, func(ctx context.Context) (*jetstream.RawStreamMsg, error) {
		return stream.GetLastMsgForSubject(ctx, b.infoSubject(name))
	})
	if err != nil {
		return nil, err
	}
	var object jetstream.ObjectInfo
	if err := json.Unmarshal(message.Data, &object); err != nil {
		return nil, fmt.Errorf("its %s: %w", name, err)
	}
	if object.Deleted {
		return nil, ErrGone
	}
	if object.Size > uint64(limit) {
		return nil, fmt.Errorf("its %s has %d bytes, over this worker's limit of %d", name, object.Size, limit)
	}
	data, digest := make([]byte, 0, object.Size), sha256.New()
	for next := uint64(1); uint64(len(data)) < object.Size; next = message.Sequence + 1 {
		message, err = request(ctx, func(ctx context.Context) (*jetstream.RawStreamMsg, error) {
			return stream.GetMsg(ctx, next, jetstream.WithGetMsgSubject(b.partsSubject(&object)))
		})
		if err != nil {
			return nil, err
		}
		data = append(data, message.Data...)
		digest.Write(message.Data)
	}
	if jetstream.GetObjectDigestValue(digest) != object.Digest {
		return nil, fmt.Errorf("its %s: %w", name, jetstream.ErrDigestMismatch)
	}
	return data, nil
}

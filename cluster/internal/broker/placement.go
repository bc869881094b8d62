package broker

import (
	"context"
	"fmt"
	"math"

	"github.com/nats-io/nats.go/jetstream"
)

// safeReplicas is the least number of copies with which a stream outlives a node.
const safeReplicas = 3

// A placement says how a server is to keep a stream.
type placement struct {
	storage  jetstream.StorageType
	replicas int
	room     int64 // the most that the account lets such a stream hold
	bounded  bool  // the account demands that a stream states its size
}

// placements lists what the account allows, best first: replicated before single, then memory before disk.
func placements(account *jetstream.AccountInfo) (allowed []placement) {
	for _, replicas := range []int{safeReplicas, 1} {
		// An account without tiers is charged for every copy.
		limits, copies := account.Limits, int64(replicas)
		if len(account.Tiers) > 0 {
			limits, copies = account.Tiers[fmt.Sprint("R", replicas)].Limits, 1
		}
		add := func(storage jetstream.StorageType, total, each int64) {
			p := placement{storage, replicas, math.MaxInt64, limits.MaxBytesRequired}
			if total >= 0 {
				p.room = total / copies
			}
			if each > 0 {
				p.room = min(p.room, each)
			}
			allowed = append(allowed, p)
		}
		add(jetstream.MemoryStorage, limits.MaxMemory, limits.MemoryMaxStreamBytes)
		add(jetstream.FileStorage, limits.MaxStore, limits.StoreMaxStreamBytes)
	}
	return allowed
}

// place calls create with each placement that has room for so many bytes, until the server takes one. Only trying
// tells of the server's own limits, and of its number of nodes.
func (l *Link) place(ctx context.Context, bytes int64, create func(placement) error) error {
	account, err := l.JS.AccountInfo(ctx)
	if err != nil {
		return err
	}
	cause := fmt.Errorf("%w for %d KiB, in memory or on disk", errOverLimit, bytes>>10)
	for _, p := range placements(account) {
		if p.room < bytes {
			continue
		}
		switch err := create(p); {
		case hasCode(err, codeNotClustered):
		case NoRoom(err), hasCode(err, codeNoPeers):
			cause = err
		default:
			return err
		}
	}
	return cause
}

// findStream returns a stream, or [jetstream.ErrStreamNotFound]. One whose every copy is on a lost node is deleted:
// all that it held can be sent again.
func (l *Link) findStream(ctx context.Context, name string) (jetstream.Stream, error) {
	stream, err := l.JS.Stream(ctx, name)
	if hasCode(err, codeStreamOffline) && l.JS.DeleteStream(ctx, name) == nil {
		return nil, jetstream.ErrStreamNotFound
	}
	return stream, err
}

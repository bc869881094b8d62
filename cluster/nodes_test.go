package cluster

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/cluster/internal/broker"
	"github.com/zo-sah/zosah/cluster/internal/compute"
)

// nodes are the servers of a JetStream cluster.
type nodes []*server.Server

func threeNodes(t *testing.T) (n nodes) {
	routes := []string{freeAddress(t), freeAddress(t), freeAddress(t)}
	for i, route := range routes {
		n = append(n, configure(t, fmt.Sprintf("server_name: n%d\njetstream {}\ncluster { name: c, listen: %q, routes: [\"nats://%s\"] }",
			i, route, strings.Join(routes, `", "nats://`))))
	}
	await(t, "the cluster", func() bool {
		return slices.ContainsFunc(n, func(s *server.Server) bool { return len(s.JetStreamClusterPeers()) == len(n) })
	})
	return n
}

func (n nodes) urls() string {
	var urls []string
	for _, s := range n {
		urls = append(urls, s.ClientURL())
	}
	return strings.Join(urls, ",")
}

// loseQueueLeader stops the node that leads the queue, and returns the others.
func (n nodes) loseQueueLeader(t *testing.T) nodes {
	leader := -1
	await(t, "the queue's leader", func() bool {
		leader = slices.IndexFunc(n, func(s *server.Server) bool {
			return s.JetStreamIsStreamLeader(server.DEFAULT_GLOBAL_ACCOUNT, broker.QueueStream)
		})
		return leader >= 0
	})
	n[leader].Shutdown()
	return slices.Delete(slices.Clone(n), leader, leader+1)
}

// singleQueue makes the queue as the first release does, with one copy.
func (n nodes) singleQueue(t *testing.T) *broker.Link {
	l, err := broker.Dial(n.urls(), broker.NewLogger(nil))
	require.NoError(t, err)
	t.Cleanup(l.Conn.Close)
	await(t, "the queue", func() bool {
		_, err := l.JS.CreateStream(t.Context(), jetstream.StreamConfig{
			Name: broker.QueueStream, Subjects: []string{broker.ChunkSubject + "*"},
			Retention: jetstream.WorkQueuePolicy, Storage: jetstream.MemoryStorage,
		})
		return err == nil
	})
	return l
}

func TestRunsOutliveOneNodeOfThree(t *testing.T) {
	t.Parallel()
	n, p := threeNodes(t), newSmallProblem(t, 1)
	hire(t, WorkerSettings{URL: n.urls()}, compute.NewEngine)
	running := joinIdle(t, p.network, Settings{URL: n.urls()}, 1)
	p.solveByWorkers(t, running)
	assert.Equal(t, 3, streamConfig(t, running.link, broker.QueueStream).Replicas)
	assert.Equal(t, 3, streamConfig(t, running.link, storeStream(running)).Replicas)

	left := n.loseQueueLeader(t)
	p.solveByWorkers(t, joinIdle(t, p.network, Settings{URL: left.urls()}, 1))
	p.solveByWorkers(t, running)
}

func TestAQueueOfOneCopyGetsThree(t *testing.T) {
	t.Parallel()
	l := threeNodes(t).singleQueue(t)
	await(t, "three copies", func() bool {
		q, err := l.OpenQueue(context.Background())
		if err != nil {
			return false
		}
		stream, err := q.JS.Stream(t.Context(), broker.QueueStream)
		return err == nil && stream.CachedInfo().Config.Replicas == 3
	})
}

func TestAQueueThatWasLostWithItsNodeIsMadeAgain(t *testing.T) {
	t.Parallel()
	n, p := threeNodes(t), newSmallProblem(t, 0)
	n.singleQueue(t)
	left := n.loseQueueLeader(t)
	o := joinIdle(t, p.network, Settings{URL: left.urls()}, 0)
	hire(t, WorkerSettings{URL: left.urls()}, compute.NewEngine)
	p.solveByWorkers(t, o)
}

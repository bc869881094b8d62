// Package broker is the client's side of a NATS server, for trainer and worker alike: the connection, the work queue
// and the runs' object stores. It does not link the server.
package broker

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// How long a client waits.
const (
	RetryWait       = 200 * time.Millisecond // before its second try; the wait then doubles
	maxRetryWait    = 5 * time.Second
	RequestTimeout  = 5 * time.Second
	transferTimeout = time.Minute // for one object
)

// A Link is a connection to a server, which it renews for as long as it is open.
type Link struct {
	Conn    *nats.Conn
	JS      jetstream.JetStream
	Address string // safe to print
	log     *Logger

	mu   sync.Mutex
	drop context.CancelFunc // ends the present session
}

// Dial connects to one of the servers. The caller closes Conn.
func Dial(urls string, log *Logger, options ...nats.Option) (*Link, error) {
	address, err := publicURL(urls)
	if err != nil {
		return nil, err
	}
	l := &Link{Address: address, log: log, drop: func() {}}
	l.Conn, err = nats.Connect(urls, append(options,
		nats.Name("zosah"),
		nats.MaxReconnects(-1),
		nats.ReconnectWait(RetryWait),
		nats.ReconnectBufSize(-1),
		nats.PingInterval(20*time.Second),
		nats.FlusherTimeout(2*RequestTimeout),
		nats.NoCallbacksAfterClientClose(),
		nats.DisconnectErrHandler(func(*nats.Conn, error) { l.lost() }),
		nats.ReconnectHandler(func(*nats.Conn) { log.Printf("connected to %s again", address) }),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { log.Oncef("%s: %v", address, err) }),
	)...)
	if err != nil {
		return nil, fmt.Errorf("connecting to %s: %w", address, err)
	}
	if l.JS, err = jetstream.New(l.Conn, jetstream.WithPublishAsyncTimeout(transferTimeout)); err != nil {
		l.Conn.Close()
		return nil, err
	}
	return l, nil
}

// Unreachable reports whether Dial failed because no server is there yet, and not because one refused it.
func Unreachable(err error) bool {
	var network *net.OpError
	if errors.As(err, &network) {
		return network.Op != "remote error" // that is a TLS alert
	}
	return errors.Is(err, nats.ErrNoServers) || errors.Is(err, io.EOF)
}

func (l *Link) lost() {
	l.log.Printf("lost the connection to %s; trying again", l.Address)
	l.mu.Lock()
	defer l.mu.Unlock()
	l.drop()
}

// Keep runs session on the queue, and runs it afresh after each error or lost connection, since a server that
// restarts has forgotten the queue. It returns nil when ctx ends, and an error if the server shuts this client out or
// refuses what it needs.
func (l *Link) Keep(ctx context.Context, session func(context.Context, *Queue) error) error {
	for wait := RetryWait; ctx.Err() == nil; {
		if l.Conn.IsClosed() {
			return fmt.Errorf("%s closed the connection: %w", l.Address, l.Conn.LastError())
		}
		connected, drop := withoutDeadline(ctx)
		l.mu.Lock()
		l.drop = drop
		l.mu.Unlock()
		if !l.Conn.IsConnected() {
			drop()
			wait = RetryWait
			Pause(ctx, RetryWait/4)
			continue
		}
		start := time.Now()
		q, err := l.OpenQueue(connected)
		if err == nil {
			err = l.explain(session(connected, q))
		}
		if time.Since(start) > maxRetryWait {
			wait = RetryWait
		}
		// An error that comes of a server's shutdown is not worth a line of its own.
		stands := Pause(connected, wait) && err != nil
		drop()
		if stands && Refused(err) {
			return fmt.Errorf("%s: %w", l.Address, err)
		}
		if stands {
			l.log.Oncef("%s: %v; trying again", l.Address, err)
			wait = min(2*wait, maxRetryWait)
		}
	}
	return nil
}

// withoutDeadline returns a context that ends with ctx, but states no deadline. Under one that does, a request that
// is lost waits for all that time, and not for [RequestTimeout].
func withoutDeadline(ctx context.Context) (context.Context, context.CancelFunc) {
	open, cancel := context.WithCancel(context.WithoutCancel(ctx))
	stop := context.AfterFunc(ctx, cancel)
	return open, func() {
		stop()
		cancel()
	}
}

// Pause waits, and reports whether ctx outlasted the wait.
func Pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}

package cluster

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

const (
	retryWait       = 200 * time.Millisecond
	requestTimeout  = 5 * time.Second
	transferTimeout = time.Minute // for one object
)

// Access holds what a NATS server may ask of a client. Every field is optional.
type Access struct {
	// Token is the server's token.
	Token string
	// Credentials is the path of a NATS credentials file.
	Credentials string
	// CA is the path of the PEM certificates that the other side's must be signed by.
	CA string
	// Cert and Key are the paths of this side's PEM certificate and key.
	Cert, Key string
}

func (a Access) options() []nats.Option {
	var options []nats.Option
	if a.Token != "" {
		options = append(options, nats.Token(a.Token))
	}
	if a.Credentials != "" {
		options = append(options, nats.UserCredentials(a.Credentials))
	}
	if a.CA != "" {
		options = append(options, nats.RootCAs(a.CA))
	}
	if a.Cert != "" || a.Key != "" {
		options = append(options, nats.ClientCert(a.Cert, a.Key))
	}
	return options
}

// CheckURL returns an error unless urls is a NATS URL, or several with commas between them. The error does not quote
// them, because they may hold a secret.
func CheckURL(urls string) error {
	_, err := publicURL(urls)
	return err
}

// publicURL returns the URLs without their tokens, users and passwords.
func publicURL(urls string) (string, error) {
	var public []string
	for text := range strings.SplitSeq(urls, ",") {
		if text = strings.TrimSpace(text); !strings.Contains(text, "://") {
			text = "nats://" + text
		}
		u, err := url.Parse(text)
		// A secret with a bare comma, slash, question mark or hash would be read as a host, and so be printed.
		if err != nil || u.Hostname() == "" || strings.Contains(u.Path+u.RawQuery+u.Fragment, "@") ||
			u.User == nil && strings.Contains(urls, "@") {
			return "", errors.New("the server's URL must look like nats://HOST:4222, with any secret in it percent-encoded")
		}
		switch u.Scheme {
		case "nats", "tls", "ws", "wss":
			public = append(public, u.Scheme+"://"+u.Host)
		default:
			return "", errors.New("the server's URL must start with nats://, tls://, ws:// or wss://")
		}
	}
	return strings.Join(public, ","), nil
}

// A link is a connection to a server, which it renews for as long as it is open.
type link struct {
	conn    *nats.Conn
	js      jetstream.JetStream
	address string // safe to print
	log     *logger

	mu   sync.Mutex
	drop context.CancelFunc // ends the present session
}

func dial(urls string, log *logger, options ...nats.Option) (*link, error) {
	address, err := publicURL(urls)
	if err != nil {
		return nil, err
	}
	l := &link{address: address, log: log, drop: func() {}}
	l.conn, err = nats.Connect(urls, append(options,
		nats.Name("zosah"),
		nats.MaxReconnects(-1),
		nats.ReconnectWait(retryWait),
		nats.ReconnectBufSize(-1),
		nats.PingInterval(20*time.Second),
		nats.FlusherTimeout(2*requestTimeout),
		nats.NoCallbacksAfterClientClose(),
		nats.DisconnectErrHandler(func(*nats.Conn, error) { l.lost() }),
		nats.ReconnectHandler(func(*nats.Conn) { log.printf("connected to %s again", address) }),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { log.oncef("%s: %v", address, err) }),
	)...)
	if err != nil {
		return nil, fmt.Errorf("connecting to %s: %w", address, err)
	}
	if l.js, err = jetstream.New(l.conn, jetstream.WithPublishAsyncTimeout(transferTimeout)); err != nil {
		l.conn.Close()
		return nil, err
	}
	return l, nil
}

// unreachable reports whether dial failed because no server is there yet, and not because one refused it.
func unreachable(err error) bool {
	var network *net.OpError
	if errors.As(err, &network) {
		return network.Op != "remote error" // that is a TLS alert
	}
	return errors.Is(err, nats.ErrNoServers) || errors.Is(err, io.EOF)
}

func (l *link) lost() {
	l.log.printf("lost the connection to %s; trying again", l.address)
	l.mu.Lock()
	defer l.mu.Unlock()
	l.drop()
}

// keep runs session on the queue, and runs it afresh after each error or lost connection, since a server that
// restarts has forgotten the queue. It returns nil when ctx ends, and an error if the server shuts this client out.
func (l *link) keep(ctx context.Context, session func(context.Context, *queue) error) error {
	for {
		connected, drop := context.WithCancel(ctx)
		l.mu.Lock()
		l.drop = drop
		l.mu.Unlock()
		if l.conn.IsConnected() {
			q, err := openQueue(connected, l)
			if err == nil {
				err = session(connected, q)
			}
			// An error that comes of a server's shutdown is not worth a line of its own.
			if pause(connected, retryWait) && err != nil {
				l.log.oncef("%s: %v; trying again", l.address, err)
			}
		} else {
			pause(ctx, retryWait/4)
		}
		drop()
		if ctx.Err() != nil {
			return nil
		}
		if l.conn.IsClosed() {
			return fmt.Errorf("%s closed the connection: %w", l.address, l.conn.LastError())
		}
	}
}

// pause waits, and reports whether ctx outlasted the wait.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}

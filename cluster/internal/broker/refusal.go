package broker

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// JetStream's error codes.
const (
	codeAccountFull      = 10002
	codeNoPeers          = 10005
	codeServerFull       = 10023
	codeTooManyConsumers = 10026
	codeTooManyStreams   = 10027
	codeNoMemory         = 10028
	codeNoDisk           = 10047
	codeInvalidStream    = 10052
	codeSubjectsTaken    = 10065
	codeNotClustered     = 10074
	codeStoreFailed      = 10077
	codeStreamOffline    = 10118
	codeNoTier           = 10120
	codeStreamTooLarge   = 10122
)

// ErrNoJetStream says that the server, or the account, has no JetStream. One that is shutting down says so too.
var ErrNoJetStream = errors.New("the server has no JetStream (start nats-server with -js)")

var errOverLimit = errors.New("the account's limits leave no room")

// A refusal is an error that stays until somebody changes the server's settings.
type refusal struct{ error }

func (r refusal) Unwrap() error { return r.error }

// Refused reports whether trying again is of no use.
func Refused(err error) bool { return errors.As(err, new(refusal)) }

func hasCode(err error, codes ...jetstream.ErrorCode) bool {
	var api *jetstream.APIError
	return errors.As(err, &api) && slices.Contains(codes, api.ErrorCode)
}

// NoRoom reports whether the error comes of a limit of the account or of the server.
func NoRoom(err error) bool {
	return errors.Is(err, errOverLimit) || hasCode(err, codeAccountFull, codeServerFull, codeTooManyConsumers,
		codeTooManyStreams, codeNoMemory, codeNoDisk, codeStoreFailed, codeNoTier, codeStreamTooLarge)
}

// explain marks the refusals among a server's errors. A request on a forbidden subject merely times out, and the
// connection learns why.
func (l *Link) explain(err error) error {
	timedOut := errors.Is(err, context.DeadlineExceeded) || errors.Is(err, nats.ErrTimeout)
	if denial := l.Conn.LastError(); timedOut && errors.Is(denial, nats.ErrPermissionViolation) {
		return refusal{fmt.Errorf("%w: %w", err, denial)}
	}
	if hasCode(err, codeInvalidStream, codeSubjectsTaken) {
		return refusal{err}
	}
	return err
}

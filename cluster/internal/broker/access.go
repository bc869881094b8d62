package broker

import (
	"cmp"
	"errors"
	"net"
	"net/url"
	"strings"

	"github.com/nats-io/nats.go"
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

// Dial connects to one of the servers with this access. An embedded server is known by the certificate that its token vouches for.
// Without a token that is the user's [OwnToken], which goes only to such a server, or to one on loopback that CA vouches for.
func (a Access) Dial(urls string, log *Logger) (*Link, error) {
	l, err := Dial(urls, log, a.options()...)
	if err == nil {
		return l, nil
	}
	first, _, _ := strings.Cut(urls, ",")
	u, unreadable := parseURL(first)
	if unreadable != nil {
		return nil, err
	}
	vouch, token := wantsVouching(err), cmp.Or(u.User.Username(), a.Token)
	onLoopback := u.Hostname() == "localhost" || net.ParseIP(u.Hostname()).IsLoopback()
	if !vouch && (token != "" || a.CA == "" || !onLoopback || !errors.Is(err, nats.ErrAuthorization)) {
		return nil, err
	}
	if a.Token = token; token == "" {
		if a.Token, err = OwnToken(); err != nil {
			return nil, err
		}
	}
	if !vouch {
		return Dial(urls, log, a.options()...)
	}
	config, err := vouchedBy(a.Token)
	if err != nil {
		return nil, err
	}
	return Dial(urls, log, nats.Token(a.Token), nats.Secure(config))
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

func parseURL(text string) (*url.URL, error) {
	if text = strings.TrimSpace(text); !strings.Contains(text, "://") {
		text = "nats://" + text
	}
	return url.Parse(text)
}

// publicURL returns the URLs without their tokens, users and passwords.
func publicURL(urls string) (string, error) {
	var public []string
	for text := range strings.SplitSeq(urls, ",") {
		u, err := parseURL(text)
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

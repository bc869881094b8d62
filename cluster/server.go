package cluster

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/zo-sah/zosah/cluster/internal/broker"
)

// CheckListen returns an error unless an embedded server may listen on that address with that access. The address is
// HOST:PORT, or :PORT or PORT for loopback. Any host but loopback needs a token to be given.
func CheckListen(address string, access Access) error {
	_, _, err := listenAddress(address, access)
	return err
}

func listenAddress(address string, access Access) (host string, port int, err error) {
	if !strings.Contains(address, ":") {
		address = ":" + address
	}
	host, portText, err := net.SplitHostPort(address)
	number, portErr := strconv.ParseUint(portText, 10, 16)
	if err != nil || portErr != nil || strings.ContainsAny(host, "@/") {
		return "", 0, errors.New("the address to listen on must look like 127.0.0.1:4222")
	}
	if host == "" || host == "localhost" {
		host = "127.0.0.1"
	}
	ip, notIP := netip.ParseAddr(host)
	switch {
	case access.Token == "" && (notIP != nil || !ip.IsLoopback()):
		return "", 0, fmt.Errorf("%s is not a loopback address, so listening on it needs a token", host)
	case access.Credentials != "":
		return "", 0, errors.New("the embedded server takes a token, not a credentials file")
	case (access.Cert == "") != (access.Key == "") || access.CA != "" && access.Cert == "":
		return "", 0, errors.New("TLS on the embedded server needs both a certificate and its key")
	}
	return host, int(number), nil
}

const startTimeout = 30 * time.Second

// An embedded server runs JetStream inside the trainer. It always asks for a token, and always encrypts.
type embedded struct {
	*server.Server
	dir, token string
}

func startServer(address string, access Access) (*embedded, error) {
	host, port, err := listenAddress(address, access)
	if err != nil {
		return nil, err
	}
	if port == 0 {
		port = server.RANDOM_PORT
	}
	if access.Token == "" {
		if access.Token, err = broker.OwnToken(); err != nil {
			return nil, err
		}
	}
	options := &server.Options{Host: host, Port: port, Authorization: access.Token, JetStream: true, NoSigs: true}
	if options.TLSConfig, err = serverTLS(access); err != nil {
		return nil, fmt.Errorf("setting up TLS: %w", err)
	}
	if options.StoreDir, err = os.MkdirTemp("", "zosah-nats-"); err != nil {
		return nil, err
	}
	s, err := server.NewServer(options)
	if err != nil {
		return nil, errors.Join(err, os.RemoveAll(options.StoreDir))
	}
	e := &embedded{s, options.StoreDir, access.Token}
	failure := make(fatalLog, 1)
	s.SetLogger(failure, false, false)
	s.Start()
	if len(failure) == 0 && s.ReadyForConnections(startTimeout) {
		// JetStream needs a folder only to start, as every stream is in memory. Now even a kill leaves none behind.
		_ = os.RemoveAll(e.dir) // or else stop does
		return e, nil
	}
	e.stop()
	failure.Fatalf("it did not become ready")
	return nil, fmt.Errorf("starting the embedded server: %s", <-failure)
}

// serverTLS presents the user's certificate, or else the one that the token vouches for.
func serverTLS(access Access) (*tls.Config, error) {
	if access.Cert != "" {
		return server.GenTLSConfig(&server.TLSConfigOpts{CertFile: access.Cert, KeyFile: access.Key, CaFile: access.CA, Verify: access.CA != ""})
	}
	certificate, err := broker.Certificate(access.Token)
	return &tls.Config{Certificates: []tls.Certificate{certificate}, MinVersion: tls.VersionTLS13}, err
}

func (e *embedded) stop() {
	e.Shutdown()
	e.WaitForShutdown()
	_ = os.RemoveAll(e.dir) // it holds no data
}

// fatalLog keeps the server's first fatal error, and drops the rest of its log.
type fatalLog chan string

func (f fatalLog) Fatalf(format string, args ...any) {
	select {
	case f <- fmt.Sprintf(format, args...):
	default:
	}
}

func (fatalLog) Noticef(string, ...any) {}
func (fatalLog) Warnf(string, ...any)   {}
func (fatalLog) Errorf(string, ...any)  {}
func (fatalLog) Debugf(string, ...any)  {}
func (fatalLog) Tracef(string, ...any)  {}

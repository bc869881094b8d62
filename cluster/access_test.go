package cluster

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"io"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/cluster/internal/compute"
)

// This test only checks addresses. It binds none.
func TestOnlyLoopbackGoesWithoutAToken(t *testing.T) {
	for address, want := range map[string]string{
		"4222": "127.0.0.1", ":4222": "127.0.0.1", "localhost:4222": "127.0.0.1", "127.0.0.2:4222": "127.0.0.2", "[::1]:4222": "::1",
	} {
		host, port, err := listenAddress(address, Access{})
		require.NoError(t, err)
		assert.Equal(t, want, host)
		assert.Equal(t, 4222, port)
	}
	for _, address := range []string{"0.0.0.0:4222", "[::]:4222", "192.0.2.1:4222", "node.invalid:4222", "127.0.0.1.invalid:1"} {
		require.ErrorContains(t, CheckListen(address, Access{}), "needs a token")
		require.NoError(t, CheckListen(address, Access{Token: secret}))
	}
	for _, address := range []string{"", "127.0.0.1", ":65536", ":-1", "nats://127.0.0.1:4222", secret + "@127.0.0.1:4222"} {
		require.ErrorContains(t, CheckListen(address, Access{Token: secret}), "must look like")
	}
	require.ErrorContains(t, CheckListen(":0", Access{Credentials: "file"}), "not a credentials file")
	require.ErrorContains(t, CheckListen(":0", Access{CA: "file"}), "both a certificate and its key")
}

// selfSigned writes a certificate for loopback that is its own authority.
func selfSigned(t *testing.T) Access {
	public, private, err := ed25519.GenerateKey(nil)
	require.NoError(t, err)
	template := &x509.Certificate{
		NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, IsCA: true, BasicConstraintsValid: true,
	}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	require.NoError(t, err)
	key, err := x509.MarshalPKCS8PrivateKey(private)
	require.NoError(t, err)
	write := func(kind string, der []byte) string {
		path := filepath.Join(t.TempDir(), "file.pem")
		require.NoError(t, os.WriteFile(path, pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}), 0o600))
		return path
	}
	path := write("CERTIFICATE", certificate)
	return Access{Token: secret, CA: path, Cert: path, Key: write("PRIVATE KEY", key)}
}

func TestTheEmbeddedServerAsksForItsTokenAndCertificate(t *testing.T) {
	access, p := selfSigned(t), newProblem(t, 8, 0, 1)
	address, log := freeAddress(t), new(lines)
	hire(t, WorkerSettings{URL: address, Access: access}, compute.NewEngine)
	p.solve(t, join(t, p.network, Settings{Listen: address, Access: access, Log: log}, idleEngine, 1))
	assert.NotContains(t, log.String(), secret)

	for want, spoil := range map[string]func(*Access){
		"Authorization Violation": func(a *Access) { a.Token = "wrong" },
		"failed to verify":        func(a *Access) { a.CA = selfSigned(t).CA },
	} {
		wrong := access
		spoil(&wrong)
		require.ErrorContains(t, Work(t.Context(), WorkerSettings{URL: address, Access: wrong}), want)
	}
	require.Error(t, Work(t.Context(), WorkerSettings{URL: address, Access: Access{Token: secret, CA: access.CA}}))
}

// TestMain keeps the tests, and the programs that they start, away from the user's own token.
func TestMain(m *testing.M) {
	folder, err := os.MkdirTemp("", "zosah-config-")
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(folder)
	_ = os.Setenv("XDG_CONFIG_HOME", folder)
	m.Run()
}

func TestAServerWithoutAGivenTokenLetsInOnlyItsUser(t *testing.T) {
	address, p := freeAddress(t), newSmallProblem(t, 1)
	hire(t, WorkerSettings{URL: address}, compute.NewEngine) // before there is a token
	log := new(lines)
	p.solve(t, join(t, p.network, Settings{Listen: address, Log: log}, idleEngine, 1))
	assert.Contains(t, log.String(), "--cluster tls://"+address)

	_, err := nats.Connect(address, nats.Secure(&tls.Config{InsecureSkipVerify: true}))
	require.ErrorIs(t, err, nats.ErrAuthorization)
	require.ErrorContains(t, Work(t.Context(), WorkerSettings{URL: address, Access: Access{Token: "wrong"}}), "has another token")
	folder, err := os.UserConfigDir()
	require.NoError(t, err)
	info, err := os.Stat(filepath.Join(folder, "zosah", "token"))
	require.NoError(t, err)
	assert.Zero(t, info.Mode().Perm()&0o077)
}

func TestTheTokenVouchesForTheServerAndNeverTravelsInTheClear(t *testing.T) {
	address, p := freeAddress(t), newSmallProblem(t, 1)
	relay, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer relay.Close()
	o, seen := join(t, p.network, Settings{Listen: address, Access: Access{Token: secret}}, idleEngine, 0), new(lines)
	go func() {
		for client, err := relay.Accept(); err == nil; client, err = relay.Accept() {
			if server, err := net.Dial("tcp", address); err == nil {
				for _, way := range [][2]net.Conn{{client, server}, {server, client}} {
					go func() {
						_, _ = io.Copy(way[0], io.TeeReader(way[1], seen))
						way[0].Close()
					}()
				}
			}
		}
	}()
	for _, settings := range []WorkerSettings{
		{URL: "nats://" + relay.Addr().String(), Access: Access{Token: secret}},
		{URL: "tls://" + relay.Addr().String(), Access: Access{Token: secret}},
		{URL: secret + "@" + relay.Addr().String()},
	} {
		log := hire(t, settings, compute.NewEngine)
		await(t, "the worker", func() bool { return log.count("joined") > 0 })
	}
	awaitWorkers(t, o, 3)
	p.solve(t, o)
	assert.Greater(t, len(seen.String()), 100_000, "the weights pass the relay")
	assert.Zero(t, seen.count(secret)+seen.count("zosah."))
}

func TestAUsersCertificateOnLoopbackTakesTheirOwnToken(t *testing.T) {
	access, p, address := selfSigned(t), newSmallProblem(t, 1), freeAddress(t)
	access.Token = ""
	hire(t, WorkerSettings{URL: address, Access: access}, compute.NewEngine)
	p.solve(t, join(t, p.network, Settings{Listen: address, Access: access}, idleEngine, 1))
}

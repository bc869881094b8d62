package cluster

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"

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

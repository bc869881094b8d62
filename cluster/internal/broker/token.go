package broker

import (
	"crypto/ed25519"
	"crypto/pbkdf2"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"
)

// vouchedName is the host of every certificate that a token vouches for. No authority signs such a name.
const vouchedName = "zosah.invalid"

// keyOf derives a server's key from its token, slowly, to hinder guessing. A client that has the token thus knows the server before
// it tells it anything.
func keyOf(token string) (ed25519.PrivateKey, error) {
	const rounds = 200_000
	seed, err := pbkdf2.Key(sha256.New, token, []byte(vouchedName), rounds, ed25519.SeedSize)
	if err != nil {
		return nil, err
	}
	return ed25519.NewKeyFromSeed(seed), nil
}

// Certificate returns the certificate that a token vouches for.
func Certificate(token string) (tls.Certificate, error) {
	key, err := keyOf(token)
	if err != nil {
		return tls.Certificate{}, err
	}
	template := &x509.Certificate{DNSNames: []string{vouchedName}, NotAfter: time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC)}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	return tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key}, err
}

// vouchedBy returns the TLS settings of a client that accepts only the key of the token's certificate.
func vouchedBy(token string) (*tls.Config, error) {
	key, err := keyOf(token)
	return &tls.Config{
		MinVersion:         tls.VersionTLS13,
		InsecureSkipVerify: true, // the key is checked in the place of an authority's signature
		VerifyConnection: func(state tls.ConnectionState) error {
			if !key.Public().(ed25519.PublicKey).Equal(state.PeerCertificates[0].PublicKey) {
				return errors.New("the server has another token: give the trainer's, with --token-file or $NATS_TOKEN")
			}
			return nil
		},
	}, err
}

// wantsVouching reports whether a connection failed on such a certificate.
func wantsVouching(err error) bool {
	failure, ok := errors.AsType[*tls.CertificateVerificationError](err)
	return ok && failure.UnverifiedCertificates[0].VerifyHostname(vouchedName) == nil
}

// OwnToken returns the token of an embedded server that was given none. It is made once, in a file that only its user can read.
func OwnToken() (string, error) {
	folder, err := os.UserConfigDir()
	if err != nil {
		return "", fmt.Errorf("there is no folder to keep a token in, so give one: %w", err)
	}
	path := filepath.Join(folder, "zosah", "token")
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		if err = writeToken(path); err == nil || errors.Is(err, fs.ErrExist) {
			text, err = os.ReadFile(path)
		}
	}
	token := strings.TrimSpace(string(text))
	if err == nil && token == "" {
		err = fmt.Errorf("%s is empty: delete it", path)
	}
	return token, err
}

// writeToken makes the file appear whole, and never replaces one that another process has just made.
func writeToken(path string) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	file, err := os.CreateTemp(filepath.Dir(path), ".token-")
	if err != nil {
		return err
	}
	defer os.Remove(file.Name())
	_, err = fmt.Fprintln(file, rand.Text())
	if err := errors.Join(err, file.Close()); err != nil {
		return err
	}
	return os.Link(file.Name(), path)
}

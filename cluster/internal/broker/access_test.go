package broker

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const secret = "s3cret-t0ken"

func TestURLsArePrintedWithoutSecrets(t *testing.T) {
	for urls, want := range map[string]string{
		"host:4222":                          "nats://host:4222",
		secret + "@host":                     "nats://host",
		"tls://user:" + secret + "@host:1":   "tls://host:1",
		"wss://host/path?" + secret:          "wss://host",
		"nats://a%2Fb@one, nats://a%2Fb@two": "nats://one,nats://two",
	} {
		got, err := publicURL(urls)
		require.NoError(t, err)
		assert.Equal(t, want, got)
	}
	for _, urls := range []string{"", "a,,b", "http://" + secret + "@host", secret + "/x@host", secret + ",x@host", secret + "%@host"} {
		err := CheckURL(urls)
		require.Error(t, err, urls)
		assert.NotContains(t, err.Error(), secret)
	}
}

package download

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"
)

var content = func() []byte {
	data := make([]byte, 10_000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return data
}()

// A script is a loopback server that answers its requests with its handlers in turn, and then keeps to the last.
type script struct {
	*downloader
	server *httptest.Server
	mutex  sync.Mutex
	ranges []string
}

func newScript(t *testing.T, handlers ...http.HandlerFunc) *script {
	t.Helper()
	s := &script{}
	s.server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.mutex.Lock()
		handler := handlers[min(len(s.ranges), len(handlers)-1)]
		s.ranges = append(s.ranges, r.Header.Get("Range"))
		s.mutex.Unlock()
		handler(w, r)
	}))
	t.Cleanup(s.server.Close)
	s.downloader = newDownloader(File{
		URL: s.server.URL + "/file", Path: filepath.Join(t.TempDir(), "cache", "file"),
		Bytes: int64(len(content)), SHA256: fmt.Sprintf("%x", sha256.Sum256(content)),
	}, io.Discard)
	s.client.RetryWaitMin, s.client.RetryWaitMax = time.Millisecond, time.Millisecond
	return s
}

func (s *script) requests() []string {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return s.ranges
}

func (s *script) requireFetched(t *testing.T) {
	t.Helper()
	require.NoError(t, s.fetch(t.Context()))
	data, err := os.ReadFile(s.Path)
	require.NoError(t, err)
	require.Equal(t, content, data)
	require.NoFileExists(t, s.Path+".part")
}

func serving(data []byte) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(data))
	}
}

var whole = serving(content)

// cutAt ignores a range, promises the whole file, and ends after n bytes.
func cutAt(n int) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Length", strconv.Itoa(len(content)))
		_, _ = w.Write(content[:n])
		_ = http.NewResponseController(w).Flush()
	}
}

func stallAt(n int) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		cutAt(n)(w, r)
		<-r.Context().Done()
	}
}

func status(code int) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(code) }
}

func TestRecoveries(t *testing.T) {
	redirect := func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, "/moved", http.StatusFound) }
	labelledGzip := func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Encoding", "gzip")
		whole(w, r)
	}
	for name, c := range map[string]struct {
		handlers []http.HandlerFunc
		ranges   []string
	}{
		"plain":           {[]http.HandlerFunc{whole}, []string{""}},
		"labelled gzip":   {[]http.HandlerFunc{labelledGzip}, []string{""}},
		"busy":            {[]http.HandlerFunc{status(503), status(429), whole}, []string{"", "", ""}},
		"cut, redirected": {[]http.HandlerFunc{cutAt(3000), redirect, whole}, []string{"", "bytes=3000-", "bytes=3000-"}},
		"range ignored":   {[]http.HandlerFunc{cutAt(3000), cutAt(10_000)}, []string{"", "bytes=3000-"}},
		"range refused":   {[]http.HandlerFunc{cutAt(3000), status(416), whole}, []string{"", "bytes=3000-", ""}},
		"damaged piece":   {[]http.HandlerFunc{cutAt(3000), serving(make([]byte, 10_000)), whole}, []string{"", "bytes=3000-", ""}},
	} {
		t.Run(name, func(t *testing.T) {
			s := newScript(t, c.handlers...)
			s.requireFetched(t)
			s.requireFetched(t) // which asks for nothing
			assert.Equal(t, c.ranges, s.requests())
		})
	}
}

func TestFailuresNameTheCauseAndPoisonNothing(t *testing.T) {
	for cause, handlers := range map[string][]http.HandlerFunc{
		"404 Not Found":         {status(404)},
		"web page":              {serving([]byte("<html>Please log in</html>"))},
		"has 9000 bytes":        {serving(content[:9000])},
		"SHA-256":               {serving(make([]byte, 10_000))},
		"503":                   slices.Repeat([]http.HandlerFunc{status(503)}, maxRetries+1),
		"broke off after 3000 ": {cutAt(3000), cutAt(3000), cutAt(3000), cutAt(3000), cutAt(3000)},
	} {
		t.Run(cause, func(t *testing.T) {
			s := newScript(t, append(handlers, whole)...)
			require.ErrorContains(t, s.fetch(t.Context()), cause)
			require.NoFileExists(t, s.Path)
			s.requireFetched(t)
		})
	}
}

func TestWaitsAsLongAsTheServerAsksUpToALimit(t *testing.T) {
	client := newDownloader(File{}, io.Discard).client
	for asked, want := range map[string]time.Duration{"45": 45 * time.Second, "86400": maxWait} {
		response := &http.Response{StatusCode: 429, Header: http.Header{"Retry-After": {asked}}}
		assert.Equal(t, want, client.Backoff(client.RetryWaitMin, client.RetryWaitMax, 0, response))
	}
}

func TestRedirectToAnotherHost(t *testing.T) {
	redirect := func(to *script) *script {
		return newScript(t, func(w http.ResponseWriter, r *http.Request) {
			http.Redirect(w, r, strings.Replace(to.URL, "127.0.0.1", "localhost", 1), http.StatusMovedPermanently)
		})
	}
	other := newScript(t, cutAt(3000), status(503), func(w http.ResponseWriter, r *http.Request) {
		assert.NotContains(t, fmt.Sprint(r.Header), "secret")
		assert.Empty(t, r.Header.Get("Authorization"))
		whole(w, r)
	})
	s := redirect(other)
	s.URL = strings.Replace(s.URL, "//", "//user:secret@", 1)
	s.requireFetched(t)
	assert.Equal(t, []string{"", "bytes=3000-", "bytes=3000-"}, other.requests())

	assert.ErrorContains(t, redirect(newScript(t, status(403))).fetch(t.Context()), "localhost:")
}

func TestSilentServerTimesOut(t *testing.T) {
	s := newScript(t, stallAt(3000))
	s.timeout = 20 * time.Millisecond
	require.ErrorContains(t, s.fetch(t.Context()), "silent for 20ms")
}

func TestNextRunContinuesACancelledDownload(t *testing.T) {
	s := newScript(t, stallAt(3000), whole)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	stopped := make(chan error, 1)
	go func() { stopped <- s.fetch(ctx) }()
	require.Eventually(t, func() bool {
		info, err := os.Stat(s.Path + ".part")
		return err == nil && info.Size() == 3000
	}, time.Minute, time.Millisecond)
	cancel()
	require.ErrorIs(t, <-stopped, context.Canceled)
	require.NoFileExists(t, s.Path)
	s.requireFetched(t)
	assert.Equal(t, []string{"", "bytes=3000-"}, s.requests())
}

func TestRubbishFromAnEarlierRunIsReplaced(t *testing.T) {
	for _, size := range []int{100, 10_000, 20_000} {
		s := newScript(t, whole)
		require.NoError(t, os.MkdirAll(filepath.Dir(s.Path), 0o777))
		require.NoError(t, os.WriteFile(s.Path, make([]byte, size), 0o666))
		require.NoError(t, os.WriteFile(s.Path+".part", make([]byte, size), 0o666))
		s.requireFetched(t)
	}
}

func TestRunsSideBySideDownloadOnce(t *testing.T) {
	s := newScript(t, whole)
	var group errgroup.Group
	for range 4 {
		group.Go(func() error { return s.fetch(t.Context()) })
	}
	require.NoError(t, group.Wait())
	assert.Len(t, s.requests(), 1)
}

// The proxy variables never apply to loopback, so the test checks that they are wired in, and then names a proxy itself.
func TestProxy(t *testing.T) {
	origin, proxy := newScript(t, status(404)), newScript(t, whole)
	transport := origin.client.HTTPClient.Transport.(*http.Transport)
	require.Equal(t, reflect.ValueOf(http.ProxyFromEnvironment).Pointer(), reflect.ValueOf(transport.Proxy).Pointer())
	transport.Proxy = func(*http.Request) (*url.URL, error) { return url.Parse(proxy.server.URL) }
	origin.requireFetched(t)
	assert.Empty(t, origin.requests())
}

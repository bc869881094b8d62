package loop

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestUpdateIsMomentumSGD(t *testing.T) {
	o := SGD{Momentum: 0.5, WeightDecay: 0.25, Limit: 10, Groups: []Group{{Size: 2, RateFactor: 1}, {Offset: 3, Size: 1, RateFactor: 0.5}}}
	o.StartAt([]float64{4, 8, 5, 4}, []float64{2, 0, 0, 2})
	require.True(t, o.Update([]float64{1, 0, 1, 1}, 0.5))
	assert.Equal(t, []float64{3, 2, 0, 3}, o.Velocity)
	assert.Equal(t, []float64{2.5, 7, 5, 3.25}, o.X, "a weight that was not queried decays too, unless it is frozen")
	assert.Equal(t, []float64{4, 8, 5, 4}, o.Previous)
	assert.False(t, o.Update([]float64{100, 0, 0, 0}, 0.5), "past the limit")
}

func TestWorkersDoNotChangeAnUpdate(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	x := make([]float64, 3*leastShare+11)
	for i := range x {
		x[i] = random.NormFloat64()
	}
	updated := func(workers int) []float64 {
		o := SGD{Momentum: 0.9, WeightDecay: 0.1, Limit: math.MaxFloat32, Workers: workers}
		o.Groups = []Group{{Size: 2, RateFactor: 1}, {Offset: 2, Size: len(x) - 2, RateFactor: 0.3}}
		o.StartAt(slices.Clone(x), nil)
		require.True(t, o.Update(x, 0.1) && o.Update(x, 0.2))
		return o.X
	}
	assert.True(t, slices.Equal(updated(1), updated(3)))
}

var testFormat = Format{Magic: "TEST", Sections: []int{1, 2}}

func TestAVersionFixesTheNumberOfSections(t *testing.T) {
	for version, want := range map[int]string{1: "do not fill it", 2: "", 3: "newer release (format version 3"} {
		file, err := testFormat.Seal(version, 7, nil, []byte("abc"))
		require.NoError(t, err)
		var header int
		sections, err := testFormat.Unseal(bytes.Join(file, nil), &header)
		if want != "" {
			assert.ErrorContains(t, err, want)
			continue
		}
		require.NoError(t, err)
		assert.Equal(t, 7, header)
		assert.Equal(t, [][]byte{{}, []byte("abc")}, sections)
	}
}

func FuzzUnseal(f *testing.F) {
	sealed, err := testFormat.Seal(2, struct{}{}, nil, []byte("abc"))
	require.NoError(f, err)
	f.Add(bytes.Join(sealed[:len(sealed)-1], nil))
	f.Add([]byte("TEST\x01\x00\x00\x00\xff\xff\xff\xff\xff\xff\xff\xff"))
	f.Fuzz(func(t *testing.T, body []byte) {
		checksum := sha256.Sum256(body)
		if sections, err := testFormat.Unseal(append(bytes.Clone(body), checksum[:]...), new(json.RawMessage)); err == nil {
			assert.Len(t, sections, testFormat.Sections[body[len(testFormat.Magic)]-1])
			assert.True(t, bytes.HasSuffix(body, sections[len(sections)-1]))
		}
	})
}

func TestTheTimeLeftFollowsTheLatestSpeed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var log strings.Builder
		display := (&Screen{Log: &log}).Display("training", 0, 1000)
		var tally Tally
		for tally.Step < 400 {
			seconds := 1 + 2*(tally.Step/200)
			time.Sleep(time.Duration(seconds) * time.Second)
			tally.Step, tally.Queries, tally.Seconds = tally.Step+1, tally.Queries+1, tally.Seconds+float64(seconds)
			display.Show(tally, 1000, 1000)
		}
		display.Close()
		assert.Regexp(t, `step 3\d\d/1000, .* 3[01]m\d+s left\n$`, log.String(), "over 600 steps of 3 seconds")
	})
}

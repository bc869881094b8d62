package unpickle

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestSkimDropsOnlyWhatNothingNeeds(t *testing.T) {
	filler := strings.Repeat("K\x07\x94", 1000) // 1,000 memo entries
	code := "}(U\x01a](U\x04kept\x94" + filler + "e" + strings.Repeat("("+filler+"e", 600) + "(U\x04late\x94" + filler + "e" +
		"U\x01b](" + filler + "K\x05\x85Qe" + "U\x01ch\x00" + "U\x01dj\xa9\x2b\x09\x00" + "u.rest" // entries 0 and 601,001
	_, err := Load([]byte(code))
	require.ErrorIs(t, err, errTooLong)

	pickle, err := Skim([]byte(code))
	require.NoError(t, err)
	history, _ := List(Get(pickle.Value, "a"))
	assert.Len(t, history, 2*1001)
	withReference, _ := List(Get(pickle.Value, "b"))
	require.Len(t, withReference, 1001)
	assert.Equal(t, []*Object{{Args: []any{5}}}, pickle.References)
	assert.Equal(t, "kept", Get(pickle.Value, "c"))
	assert.Equal(t, "late", Get(pickle.Value, "d"))
	assert.Equal(t, "rest", string(pickle.Rest))
}

func TestSkimKeepsTheLimitOnWhatIsLeft(t *testing.T) {
	_, err := Skim([]byte(strings.Repeat("}", maxInstructions+1) + "."))
	assert.ErrorContains(t, err, "limit of 1000000 instructions, even without its long lists")
}

func FuzzSkim(f *testing.F) {
	f.Add([]byte("](" + strings.Repeat("K\x07\x94", leastDropped) + "e(K\x05\x85Qp200\ng200\ne."))
	f.Fuzz(func(t *testing.T, data []byte) {
		program, err := skim(data)
		if err != nil {
			return
		}
		skimmed, skimErr := program.run()
		if whole, err := Load(data); err == nil && skimErr == nil {
			assert.Len(t, skimmed.References, len(whole.References))
			assert.Equal(t, whole.Rest, skimmed.Rest)
		}
	})
}

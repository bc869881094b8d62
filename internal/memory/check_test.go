package memory

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestCheckRefusesOnlyWhatCannotFit(t *testing.T) {
	if _, known := Available(); !known {
		t.Skip("this system does not tell its memory")
	}
	assert.NoError(t, Check(40<<20))
	assert.ErrorContains(t, Check(1e15), "it needs about 1000000000 MB of memory")
}

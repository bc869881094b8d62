package simd

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestChoose(t *testing.T) {
	path, err := choose("go")
	require.NoError(t, err)
	require.Equal(t, Go, path)
	_, err = choose("mmx")
	require.ErrorContains(t, err, `ZOSAH_KERNEL is "mmx"`)
}

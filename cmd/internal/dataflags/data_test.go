package dataflags

import (
	"cmp"
	"io"
	"strings"
	"testing"

	"github.com/spf13/pflag"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func parse(line string) (Data, error) {
	var d Data
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	flags.SetOutput(io.Discard)
	d.AddTo(flags)
	err := flags.Parse(strings.Fields(line))
	return d, cmp.Or(err, d.Check())
}

func TestClassMapGathersItsPairs(t *testing.T) {
	d, err := parse(`--class-map cat=a,"dog,wild=a",cat=a --class-map owl,barn=b`)
	require.NoError(t, err)
	assert.Equal(t, map[string]string{"cat": "a", "dog,wild": "a", "owl,barn": "b"}, d.ClassMap)
}

func TestSenselessFlags(t *testing.T) {
	for line, want := range map[string]string{
		"--class-map cat=a,cat=b":             `the class "cat" two names`,
		"--class-map cat=a --class-map cat=b": `the class "cat" two names`,
		"--class-map cat":                     "OLD=NEW",
		"--class-map cat=":                    "OLD=NEW",
		"--pixel-range 1023":                  "as 0,1023",
		"--pixel-range 1,NaN":                 "as 0,1023",
	} {
		_, err := parse(line)
		assert.ErrorContains(t, err, want, line)
	}
}

package main

import (
	"regexp"
	"strings"
	"testing"

	"github.com/spf13/pflag"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/internal/shell"
)

func zosah(t *testing.T, args ...string) (status int, stdout, stderr string) {
	var out, log strings.Builder
	status = program.Run(t.Context(), args, &out, &log)
	return status, out.String(), log.String()
}

func TestAnswers(t *testing.T) {
	for line, want := range map[string]string{
		"":                                `(?s)train +Train.*completion`,
		"--help":                          `(?s)train +Train.*--version`,
		"help":                            `(?s)train +Train.*--version`,
		"--version":                       `^zosah \S+\n$`,
		"completion bash":                 `__start_zosah`,
		"completion zsh":                  `#compdef zosah`,
		"__complete tr":                   `^train\t`,
		"__complete train --steps 1 --ho": `^--holdout\tkeep N training images out`,
		"__complete train --preset q":     `(?m)^quick$`,
	} {
		status, stdout, _ := zosah(t, strings.Fields(line)...)
		assert.Zero(t, status, line)
		assert.Regexp(t, want, stdout, line)
	}
}

func TestMistakesGetOneLine(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, c := range []struct {
		line, want string
		status     int
	}{
		{"trian --steps 1", `zosah: unknown command "trian": did you mean train?`, 2},
		{"minimise", `zosah: unknown command "minimise": did you mean minimize?`, 2},
		{"help eval", `zosah: unknown command "eval": did you mean evaluate?`, 2},
		{"frobnicate", `zosah: unknown command "frobnicate" (see --help)`, 2},
		{"--steps 1", `zosah: unknown flag: --steps (see --help)`, 2},
		{"completion tcsh", `zosah completion: the shell is bash, zsh, fish or powershell, not "tcsh"`, 2},
		{"train --stpes 1", `zosah train: unknown flag: --stpes (see --help)`, 2},
		{"train --steps 0", `zosah train: --steps must be positive`, 2},
		{"train --resume --out nowhere", `zosah train: cannot resume`, 1},
	} {
		status, stdout, stderr := zosah(t, strings.Fields(c.line)...)
		assert.Equal(t, c.status, status, c.line)
		assert.Empty(t, stdout, c.line)
		assert.Regexp(t, "^"+regexp.QuoteMeta(c.want)+".*\n$", stderr)
	}
}

func TestHelpListsEveryFlagOnce(t *testing.T) {
	for _, c := range program.Commands {
		var alone strings.Builder
		require.Zero(t, c.Run(t.Context(), []string{"--help"}, &alone, nil))
		help := alone.String()
		assert.Contains(t, help, "zosah "+c.Name)
		for _, args := range [][]string{{c.Name, "--help"}, {c.Name, "-h"}, {"help", c.Name}} {
			status, stdout, _ := zosah(t, args...)
			assert.Zero(t, status, args)
			assert.Equal(t, help, stdout, args)
		}
		flags := &pflag.FlagSet{}
		c.Define(flags)
		flags.VisitAll(func(f *pflag.Flag) {
			lines := regexp.MustCompile(`(?m)^  (-., |    )--`+f.Name+` `).FindAllString(help, -1)
			assert.True(t, len(lines) == 1 || f.Hidden, "%s --%s has %d lines", c.Name, f.Name, len(lines))
		})
		for _, group := range c.Groups {
			for _, name := range group.Flags {
				assert.NotNil(t, flags.Lookup(name), "the group %q of %s names --%s", group.Title, c.Name, name)
			}
		}
	}
}

func TestTheAdviceToResumeIsQuoted(t *testing.T) {
	t.Chdir(t.TempDir())
	const dir = "my run; echo hi"
	status, _, stderr := zosah(t, "fit", "--dim", "2", "--exec", "exit 1", "--out", dir)
	assert.Equal(t, 1, status)
	assert.Contains(t, stderr, "zosah fit --resume --out "+shell.Quote(dir))
}

// Package cli holds what the commands share: flag parsing, help, signals, error lines and exit statuses.
package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/zo-sah/zosah/internal/loop"
	"github.com/zo-sah/zosah/internal/shell"
)

// A Command is a subcommand of zosah.
type Command struct {
	Name string
	// Summary is its line in zosah's list of commands.
	Summary string
	// Usage is what --help prints above the flags.
	Usage string
	// Groups divide the flags in --help. Without them there is one list.
	Groups []Group
	// GCPercent, unless 0, is the default of GOGC in a process that runs the command.
	GCPercent int
	// Define defines the flags, and returns what to run once they are parsed. It must do nothing else, because help and
	// shell completion call it too.
	Define func(flags *pflag.FlagSet) Action
}

// An Action is a command's body. Results go to stdout and progress to stderr.
type Action func(ctx context.Context, stdout, stderr io.Writer) error

type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

// Usagef returns an error that blames the command line, and so ends the program with status 2.
func Usagef(format string, args ...any) error {
	return usageError{fmt.Errorf(format, args...)}
}

// Main runs the command as a program of its own, and exits.
func (c Command) Main() { os.Exit(c.Run(interruptible(), os.Args[1:], os.Stdout, os.Stderr)) }

// Run runs the command, prints its error as one line, and returns the exit status: 0, 1 for failure or 2 for usage.
func (c Command) Run(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	root := c.subcommand()
	root.CompletionOptions.DisableDefaultCmd = true
	return execute(ctx, root, args, stdout, stderr)
}

func execute(ctx context.Context, root *cobra.Command, args []string, stdout, stderr io.Writer) int {
	root.SilenceErrors, root.SilenceUsage = true, true
	root.SetArgs(append([]string{}, args...)) // for nil, cobra would read os.Args
	root.SetOut(stdout)
	root.SetErr(stderr)
	root.SetFlagErrorFunc(func(_ *cobra.Command, err error) error { return Usagef("%w (see --help)", err) })
	ran, err := root.ExecuteContextC(ctx)
	return exitStatus(ran.CommandPath(), err, stderr)
}

func exitStatus(name string, err error, stderr io.Writer) int {
	if err == nil {
		return 0
	}
	for line := range strings.SplitSeq(name+": "+err.Error(), "\n") {
		fmt.Fprintln(stderr, shell.Printable(line)) // it may hold names from the user's files
	}
	if errors.As(err, new(usageError)) {
		return 2
	}
	return 1
}

// CheckResume returns a usage error that names each given flag whose two values differ: the one that the run in dir began
// with, and the one that is asked for now.
func CheckResume(dir string, given func(flag string) bool, values map[string][2]any) error {
	var texts []string
	for _, flag := range slices.Sorted(maps.Keys(values)) {
		switch was, asked := fmt.Sprint(values[flag][0]), fmt.Sprint(values[flag][1]); {
		case !given(flag) || was == asked:
		case slices.Contains([]string{"", "0", "0s", "[]", "map[]", "<nil>"}, was):
			texts = append(texts, "without --"+flag)
		default:
			texts = append(texts, fmt.Sprintf("with --%s %s, not %s", flag, was, asked))
		}
	}
	if texts == nil {
		return nil
	}
	return Usagef("cannot resume %s: it was started %s", dir, strings.Join(texts, ", and "))
}

// BlameFlag turns an error about a setting into a usage error about its flag.
func BlameFlag(err error) error {
	if bad, ok := errors.AsType[*loop.SettingError](err); ok {
		return Usagef("--%w", bad)
	}
	return err
}

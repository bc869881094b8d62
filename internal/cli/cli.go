// Package cli holds what the commands share: flag parsing, signals, error lines and exit statuses.
package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/pflag"
)

// A Command is a program's body. Results go to stdout and progress to stderr.
type Command func(ctx context.Context, args []string, stdout, stderr io.Writer) error

type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

// Usagef returns an error that blames the command line, and so ends the program with status 2.
func Usagef(format string, args ...any) error {
	return usageError{fmt.Errorf(format, args...)}
}

// Main runs the command and exits. The first SIGINT or SIGTERM ends its context; a second one ends the process.
func Main(name string, command Command) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop)
	os.Exit(Run(ctx, name, command, os.Args[1:], os.Stdout, os.Stderr))
}

// Run runs the command, prints its error as one line, and returns the exit status: 0, 1 for failure or 2 for usage.
func Run(ctx context.Context, name string, command Command, args []string, stdout, stderr io.Writer) int {
	err := command(ctx, args, stdout, stderr)
	if err == nil || errors.Is(err, pflag.ErrHelp) {
		return 0
	}
	fmt.Fprintf(stderr, "%s: %v\n", name, err)
	if errors.As(err, new(usageError)) {
		return 2
	}
	return 1
}

// NewFlags returns an empty flag set whose --help prints the usage text and then the flags, in their order.
func NewFlags(name, usage string, stdout io.Writer) *pflag.FlagSet {
	flags := pflag.NewFlagSet(name, pflag.ContinueOnError)
	flags.SortFlags = false
	flags.SetOutput(io.Discard)
	flags.Usage = func() { fmt.Fprintf(stdout, "%s\n\nFlags:\n%s", usage, flags.FlagUsagesWrapped(120)) }
	return flags
}

// Parse parses args, and turns a mistake in them into a usage error.
func Parse(flags *pflag.FlagSet, args []string) error {
	if err := flags.Parse(args); err != nil {
		return Usagef("%w (see --help)", err)
	}
	return nil
}

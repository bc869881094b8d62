// Command peer measures zosah against PyTorch, side by side: the time of the same work, or with "race" the accuracy
// that the same time buys.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	run, args := runTimings, os.Args[1:]
	if len(args) > 0 && args[0] == "race" {
		run, args = runRace, args[1:]
	}
	err := run(ctx, args, os.Stdout)
	if err != nil && ctx.Err() != nil {
		err = context.Cause(ctx)
	}
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "peer:", err)
		os.Exit(1)
	}
}

// Command peer measures zosah against PyTorch, side by side: the time of the same work, or with "race" the accuracy
// that the same time buys. With "tune" it compares recipes for that race.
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
	command, args := runTimings, os.Args[1:]
	if len(args) > 0 {
		switch args[0] {
		case "race":
			command, args = runRace, args[1:]
		case "tune":
			command, args = runTune, args[1:]
		}
	}
	err := command(ctx, args, os.Stdout)
	if err != nil && ctx.Err() != nil {
		err = context.Cause(ctx)
	}
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "peer:", err)
		os.Exit(1)
	}
}

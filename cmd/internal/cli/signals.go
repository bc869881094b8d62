package cli

import (
	"context"
	"os"
	"os/signal"
	"syscall"
)

// interruptible returns a context that the first SIGINT, SIGTERM or SIGHUP ends, so that the command can save its work.
// After that a SIGINT or SIGTERM ends the process. A SIGHUP does not, since a terminal that closes can send two.
func interruptible() context.Context {
	ctx := context.Background()
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		ctx, _ = signal.NotifyContext(ctx, syscall.SIGHUP) // never stopped, so later hangups are dropped
	}
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, func() {
		// The signal may have ended the reader of our output, as in "zosah train | tee". Writing must then fail
		// without ending the process.
		signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
		stop()
	})
	return ctx
}

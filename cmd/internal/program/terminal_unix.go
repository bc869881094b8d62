//go:build unix

package program

import (
	"context"
	"errors"
	"os"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

var errBackground = errors.New("the program wants to ask at the terminal, as for a password, but zosah runs in the " +
	"background: run it in the foreground, or set the program up so that it need not ask")

// A terminalLoan makes a program's group the terminal's foreground group, so that it can ask the user, as ssh and sudo do.
type terminalLoan struct {
	cancel context.CancelFunc
	ended  chan struct{}
}

// lendTerminal lends the terminal to a stopped group, once no other has it. It calls refuse if it cannot.
func lendTerminal(group int, refuse func(error)) *terminalLoan {
	ctx, cancel := context.WithCancel(context.Background())
	loan := &terminalLoan{cancel, make(chan struct{})}
	go func() {
		defer close(loan.ended)
		select {
		case terminalLent <- struct{}{}:
			if err := lendUntilDone(ctx, group); err != nil {
				refuse(err)
			}
			<-terminalLent
		case <-ctx.Done():
		}
		_ = syscall.Kill(-group, syscall.SIGCONT) // if it still wants the terminal, it stops and gets a new loan
	}()
	return loan
}

// end returns once the terminal is ours again.
func (l *terminalLoan) end() {
	l.cancel()
	<-l.ended
}

func lendUntilDone(ctx context.Context, group int) error {
	terminal, err := os.OpenFile("/dev/tty", os.O_RDWR, 0)
	if err != nil {
		return errBackground
	}
	defer terminal.Close()
	fd := int(terminal.Fd())
	own, _ := unix.Getpgid(0) // cannot fail for this process
	if foreground, err := unix.IoctlGetInt(fd, unix.TIOCGPGRP); err != nil || int(int32(foreground)) != own {
		return errBackground
	}
	if unix.IoctlSetPointerInt(fd, unix.TIOCSPGRP, group) != nil {
		return nil // the group has ended
	}
	// ssh catches the signal that stops its group and then stops itself, which may be after the first SIGCONT.
	for ctx.Err() == nil {
		_ = syscall.Kill(-group, syscall.SIGCONT)
		select {
		case <-time.After(100 * time.Millisecond):
		case <-ctx.Done():
		}
	}
	// Taking the terminal from the background needs SIGTTOU blocked, which Go does only while it starts a process.
	reclaim := shellCommand(":")
	reclaim.SysProcAttr = &syscall.SysProcAttr{Foreground: true, Pgid: own, Ctty: fd}
	_ = reclaim.Run() // fails only if the terminal has closed
	return nil
}

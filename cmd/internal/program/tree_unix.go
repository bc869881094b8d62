//go:build unix

package program

import (
	"errors"
	"fmt"
	"os/exec"
	"sync/atomic"
	"syscall"
)

func shellCommand(command string) *exec.Cmd { return exec.Command("/bin/sh", "-c", command) }

// A tree is a program and all that it starts. They have a process group of their own, so that Ctrl-C does not reach them
// and one signal ends them all.
type tree struct {
	cmd  *exec.Cmd
	loan atomic.Pointer[terminalLoan] // nil unless the group has asked for the terminal
}

func startTree(cmd *exec.Cmd) (*tree, error) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	return &tree{cmd: cmd}, cmd.Start()
}

func (t *tree) kill() {
	_ = syscall.Kill(-t.cmd.Process.Pid, syscall.SIGKILL) // fails if all have ended
	_ = t.cmd.Process.Kill()                              // in case it left the group
}

// wait returns when the program has ended. Meanwhile it lends it the terminal whenever it is stopped for using that.
func (t *tree) wait() exit {
	var status syscall.WaitStatus
	var refusal atomic.Pointer[error]
	for {
		_, err := syscall.Wait4(t.cmd.Process.Pid, &status, syscall.WUNTRACED, nil)
		if errors.Is(err, syscall.EINTR) {
			continue
		}
		if err != nil || !status.Stopped() {
			break
		}
		if by := status.StopSignal(); (by == syscall.SIGTTIN || by == syscall.SIGTTOU) && t.loan.Load() == nil {
			t.loan.Store(lendTerminal(t.cmd.Process.Pid, func(err error) {
				refusal.Store(&err)
				t.kill()
			}))
		}
	}
	t.takeTerminalBack()
	_ = t.cmd.Wait() // finds the process gone, but also waits for the copying of its messages
	ended := exit{status: fmt.Sprintf("exit status %d", status.ExitStatus()), succeeded: status.ExitStatus() == 0}
	if status.Signaled() {
		ended.status = "signal: " + status.Signal().String()
	}
	if err := refusal.Load(); err != nil {
		ended.refusal = *err
	}
	return ended
}

// takeTerminalBack ends a loan of the terminal, if there is one.
func (t *tree) takeTerminalBack() {
	if loan := t.loan.Load(); loan != nil {
		loan.end()
		t.loan.CompareAndSwap(loan, nil)
	}
}

package program

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

// TestAsker is no test, but the process that atTerminal starts. Its programs answer with a number that they ask the user for.
func TestAsker(t *testing.T) {
	if os.Getenv("ASKER") == "" {
		t.Skip("only runs at another test's terminal")
	}
	pool := &Pool{Command: `stty -echo </dev/tty; echo Number: >/dev/tty; read n </dev/tty; while read x; do echo $n; done`}
	for worker := range 2 {
		value, err := pool.Evaluate(t.Context(), worker, []float64{0})
		fmt.Println("got", value, err)
	}
	require.NoError(t, pool.Close(t.Context()))
	foreground, err := unix.IoctlGetUint32(1, unix.TIOCGPGRP)
	fmt.Println("in the foreground:", err == nil && int(foreground) == syscall.Getpgrp())
}

// atTerminal runs a script at a new terminal, types a number at each prompt, and returns what the terminal showed.
func atTerminal(t *testing.T, script string) string {
	master, err := os.OpenFile("/dev/ptmx", os.O_RDWR|syscall.O_NOCTTY, 0)
	if err != nil {
		t.Skip("there are no terminals:", err)
	}
	defer master.Close()
	require.NoError(t, unix.IoctlSetPointerInt(int(master.Fd()), unix.TIOCSPTLCK, 0))
	number, err := unix.IoctlGetUint32(int(master.Fd()), unix.TIOCGPTN)
	require.NoError(t, err)
	terminal, err := os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|syscall.O_NOCTTY, 0)
	require.NoError(t, err)
	cmd := exec.Command("/bin/sh", "-c", script, os.Args[0])
	cmd.Env = append(os.Environ(), "ASKER=1")
	cmd.Stdin, cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = terminal, terminal, terminal, &syscall.SysProcAttr{Setsid: true, Setctty: true}
	require.NoError(t, cmd.Start())
	require.NoError(t, terminal.Close())
	defer time.AfterFunc(time.Minute, func() { _ = cmd.Process.Kill() }).Stop()
	var shown strings.Builder
	for lines, typed := bufio.NewScanner(master), 7; lines.Scan(); {
		if fmt.Fprintln(&shown, lines.Text()); lines.Text() == "Number:" {
			_, err := io.WriteString(master, fmt.Sprintln(typed))
			require.NoError(t, err)
			typed++
		}
	}
	require.NoError(t, cmd.Wait(), shown.String())
	return shown.String()
}

func TestAProgramMayAskAtTheTerminal(t *testing.T) {
	shown := atTerminal(t, `"$0" -test.run=^TestAsker$`)
	assert.Contains(t, shown, "Number:\ngot 7 <nil>\nNumber:\ngot 8 <nil>\nin the foreground: true\n")
}

func TestInTheBackgroundTheCauseIsNamed(t *testing.T) {
	assert.Contains(t, atTerminal(t, `set -m; "$0" -test.run=^TestAsker$ & wait`), "wants to ask at the terminal")
}

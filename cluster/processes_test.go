//go:build unix

package cluster

import (
	"bytes"
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/cluster/internal/broker"
	"github.com/zo-sah/zosah/internal/runfolder"
	"github.com/zo-sah/zosah/internal/testenv"
)

// programs are the paths of the binaries under test.
type programs struct{ train, worker, server string }

// build compiles the programs. ZOSAH_NATS_SERVER names a server to use in place of the version in go.mod.
func build(t testing.TB) programs {
	p := programs{testenv.Build(t, "./cmd/train"), testenv.Build(t, "./cmd/worker"), os.Getenv("ZOSAH_NATS_SERVER")}
	if p.server == "" {
		p.server = testenv.Build(t, "github.com/nats-io/nats-server/v2")
	}
	return p
}

// A process ends with its test at the latest.
type process struct {
	t      testing.TB
	cmd    *exec.Cmd
	log    *lines
	exited chan struct{}
}

func start(t testing.TB, env []string, command ...string) *process {
	p := &process{t: t, cmd: exec.Command(command[0], command[1:]...), log: new(lines), exited: make(chan struct{})}
	p.cmd.Env = slices.Concat(os.Environ(), []string{"NATS_TOKEN=", "TMPDIR=" + t.TempDir()}, env)
	p.cmd.Stdout, p.cmd.Stderr = p.log, p.log
	require.NoError(t, p.cmd.Start())
	go func() {
		_ = p.cmd.Wait() // wait reports the status
		close(p.exited)
	}()
	t.Cleanup(func() {
		if p.kill(); t.Failed() {
			t.Logf("%s:\n%s", filepath.Base(command[0]), p.log)
		}
	})
	return p
}

func (p *process) signal(s syscall.Signal) { _ = p.cmd.Process.Signal(s) }

func (p *process) running() bool {
	select {
	case <-p.exited:
		return false
	default:
		return true
	}
}

func (p *process) wait() (status int) {
	<-p.exited
	return p.cmd.ProcessState.ExitCode()
}

func (p *process) kill() {
	p.signal(syscall.SIGKILL)
	<-p.exited
}

func (p *process) await(text string) { await(p.t, text, func() bool { return p.log.count(text) > 0 }) }

func (p programs) startServer(t testing.TB, address string, more ...string) *process {
	host, port, _ := strings.Cut(address, ":")
	server := start(t, nil, append([]string{p.server, "-js", "-sd", t.TempDir(), "-a", host, "-p", port}, more...)...)
	server.await("Server is ready")
	return server
}

// tinyRun is a run whose steps are just dear enough to be shared.
func (p programs) tinyRun(dir string, steps int, more ...string) []string {
	const recipe = "--train-limit 32 --holdout 4 --batch-size 8 --work 9e7 --period 4 --augment --workers 1"
	return slices.Concat([]string{p.train, "--out", dir, "--steps", strconv.Itoa(steps)}, strings.Fields(recipe), more)
}

func stepsMade(dir string) int {
	metrics, _ := os.ReadFile(filepath.Join(dir, runfolder.MetricsFile)) // none yet is no step
	return max(bytes.Count(metrics, []byte("\n"))-1, 0)
}

// watch connects to a server as one more client.
func watch(t testing.TB, address string, access Access) *broker.Link {
	var l *broker.Link
	await(t, "the server", func() bool {
		var err error
		l, err = access.Dial(address, broker.NewLogger(nil))
		return err == nil
	})
	t.Cleanup(l.Conn.Close)
	return l
}

// queueState returns the number of workers that wait, and of chunks that workers hold.
func queueState(l *broker.Link) (waiting, held int) {
	consumer, err := l.JS.Consumer(context.Background(), broker.QueueStream, broker.QueueConsumer)
	if err != nil {
		return 0, 0
	}
	return consumer.CachedInfo().NumWaiting, consumer.CachedInfo().NumAckPending
}

func awaitWaitingWorker(t testing.TB, l *broker.Link) {
	await(t, "a worker", func() bool {
		waiting, _ := queueState(l)
		return waiting > 0
	})
}

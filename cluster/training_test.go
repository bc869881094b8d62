//go:build unix

package cluster

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/cluster/internal/broker"
	"github.com/zo-sah/zosah/internal/runfolder"
	"github.com/zo-sah/zosah/nn"
)

func requireSameRun(t testing.TB, wantDir, gotDir string) {
	outcome := func(dir string) ([]runfolder.Row, []byte) {
		run, err := runfolder.Read(dir)
		require.NoError(t, err)
		require.True(t, run.Finished())
		for i := range run.Rows {
			run.Rows[i].Seconds = 0
		}
		model, err := os.ReadFile(filepath.Join(dir, runfolder.ModelFile))
		require.NoError(t, err)
		return run.Rows, model
	}
	wantRows, wantModel := outcome(wantDir)
	gotRows, gotModel := outcome(gotDir)
	require.Equal(t, wantRows, gotRows, "the losses and the counts of queries")
	require.True(t, string(wantModel) == string(gotModel), "the weights differ")
}

// An ordeal is a run that the test disturbs.
type ordeal struct {
	t       *testing.T
	dir     string
	trainer *process
	link    *broker.Link
}

// until waits, and meanwhile halts the trainer after each step, so that no machine is fast enough to end the run
// before the ordeal.
func (o *ordeal) until(what string, done func() bool) {
	o.t.Helper()
	steps := stepsMade(o.dir)
	await(o.t, what, func() bool {
		require.True(o.t, o.trainer.running(), "the run ended before %s", what)
		if made := stepsMade(o.dir); made != steps {
			steps = made
			o.trainer.signal(syscall.SIGSTOP)
			time.Sleep(100 * time.Millisecond)
			o.trainer.signal(syscall.SIGCONT)
		}
		return done()
	})
}

func (o *ordeal) goesOn() {
	goal := stepsMade(o.dir) + 2
	o.until("two more steps", func() bool { return stepsMade(o.dir) >= goal })
}

func (o *ordeal) chunkHeld() bool {
	_, held := queueState(o.link)
	return held > 0
}

// freezeInChunk stops the only worker while it holds a chunk.
func (o *ordeal) freezeInChunk(worker *process) {
	o.until("a worker in mid-chunk", func() bool {
		if !o.chunkHeld() {
			return false
		}
		if worker.signal(syscall.SIGSTOP); o.chunkHeld() {
			return true
		}
		worker.signal(syscall.SIGCONT)
		return false
	})
}

func TestProcesses(t *testing.T) {
	p := build(t)
	t.Run("ordeal", p.testOrdeal)
	t.Run("two runs", p.testTwoRuns)
	t.Run("another kernel", p.testAnotherKernel)
	t.Run("refusals", p.testRefusals)
}

func (p programs) testOrdeal(t *testing.T) {
	const steps = 70
	local := t.TempDir()
	require.Zero(t, start(t, nil, p.tinyRun(local, steps)...).wait())
	for _, kind := range []string{"embedded", "separate"} {
		t.Run(kind, func(t *testing.T) {
			address, env := freeAddress(t), []string{"NATS_TOKEN=" + secret}
			url := "nats://" + secret + "@" + address
			early := start(t, nil, p.worker, "--cluster", url, "--workers", "1")
			early.await("waiting for the server")
			var server *process
			flags := []string{"--checkpoint-every", "50ms", "--listen", address}
			if kind == "separate" {
				server = p.startServer(t, address, "--auth", secret)
				flags, env = []string{"--checkpoint-every", "50ms", "--cluster", url}, nil
			}
			o := &ordeal{t: t, dir: t.TempDir()}
			o.trainer = start(t, env, p.tinyRun(o.dir, steps, flags...)...)
			o.link = watch(t, address, Access{Token: secret})
			o.until("the early worker's start", func() bool { return early.log.count("working for run") == 1 })

			o.freezeInChunk(early)
			o.goesOn()
			early.signal(syscall.SIGCONT)
			o.goesOn()
			o.freezeInChunk(early)
			early.kill()
			o.goesOn()

			late := start(t, []string{"NATS_TOKEN=" + secret}, p.worker, "--cluster", address, "--workers", "2")
			o.until("the late worker's start", func() bool { return late.log.count("working for run") == 1 })
			if server != nil {
				o.until("a chunk", o.chunkHeld)
				server.kill()
				o.goesOn()
				p.startServer(t, address, "--auth", secret)
			}
			o.until("a chunk", o.chunkHeld)

			killed := o.trainer
			killed.kill()
			o.trainer = start(t, env, append([]string{p.train, "--resume", "--out", o.dir, "--workers", "1"}, flags...)...)
			o.until("work for the resumed run", func() bool { return late.log.count("working for run") == 2 })
			require.Zero(t, o.trainer.wait())
			assert.Regexp(t, "workers answered [1-9]", o.trainer.log.String())
			assert.NotContains(t, killed.log.String()+o.trainer.log.String(), "may differ")
			requireSameRun(t, local, o.dir)

			if server != nil {
				requireEmpty(t, o.link)
			}
			late.signal(syscall.SIGTERM)
			assert.Zero(t, late.wait())
			for _, process := range []*process{early, late, killed, o.trainer} {
				assert.NotContains(t, process.log.String(), secret)
			}
			files, err := filepath.Glob(filepath.Join(o.dir, "*"))
			require.NoError(t, err)
			for _, file := range files {
				content, err := os.ReadFile(file)
				require.NoError(t, err)
				assert.NotContains(t, string(content), secret, file)
			}
		})
	}
}

// The two runs differ in shape, and one of them has ZO-GraSP's dense moves.
func (p programs) testTwoRuns(t *testing.T) {
	address := freeAddress(t)
	p.startServer(t, address)
	worker := start(t, nil, p.worker, "--cluster", address, "--workers", "1")
	l := watch(t, address, Access{})
	awaitWaitingWorker(t, l)
	recipes := [][]string{
		{"--seed", "2", "--batch-size", "16", "--float32"},
		{"--model", "resnet14", "--subspace", "grasp", "--sparsity", "0.9999", "--grasp-images", "1", "--grasp-directions", "6",
			"--method", "deepzero", "--steps", "1", "--batch-size", "4"},
	}
	var dirs []string
	var trainers []*process
	for i, recipe := range recipes {
		dirs = append(dirs, t.TempDir())
		trainers = append(trainers, start(t, nil, append(p.tinyRun(dirs[i], 8, recipe...), "--cluster", address)...))
	}
	for i, recipe := range recipes {
		require.Zero(t, trainers[i].wait())
		local := t.TempDir()
		require.Zero(t, start(t, nil, p.tinyRun(local, 8, recipe...)...).wait())
		requireSameRun(t, local, dirs[i])
	}
	assert.Equal(t, 2, worker.log.count("working for run"))
	requireEmpty(t, l)
}

func (p programs) testAnotherKernel(t *testing.T) {
	kernel, err := nn.Kernel()
	require.NoError(t, err)
	if kernel == "go" {
		t.Skip("needs a machine with two kernel paths")
	}
	address := freeAddress(t)
	start(t, nil, p.worker, "--cluster", address, "--name", "fast one")
	trainer := start(t, []string{"ZOSAH_KERNEL=go"}, p.tinyRun(t.TempDir(), 1000, "--listen", address)...)
	trainer.await("the last bits of the weights may differ")
	assert.Regexp(t, "worker fast_one runs the "+kernel+`/\w+ kernel and the trainer go/`, trainer.log.String())
}

func (p programs) testRefusals(t *testing.T) {
	guarded, plain, absent := freeAddress(t), freeAddress(t), freeAddress(t)
	p.startServer(t, guarded, "--auth", "another")
	start(t, nil, p.server, "-a", "127.0.0.1", "-p", plain[len("127.0.0.1:"):]).await("Server is ready")
	train := func(more ...string) []string { return p.tinyRun(t.TempDir(), 1, more...) }
	for _, c := range []struct {
		command []string
		status  int
		want    string
	}{
		{train("--listen", absent, "--cluster", absent), 2, "only one of them"},
		{train("--listen", ""), 2, "must look like 127.0.0.1:4222"},
		{train("--listen", "nats://"+secret+"@"+absent), 2, "must look like 127.0.0.1:4222"},
		{train("--cluster", "nats://"+secret+"@127.0.0.1:port"), 2, "must look like nats://HOST:4222"},
		{train("--tlsca", "ca.pem"), 2, "need --listen or --cluster"},
		{train("--listen", absent, "--token-file", os.DevNull), 1, "must hold a token"},
		{train("--listen", guarded), 1, "address already in use"},
		{train("--cluster", secret+"@"+absent), 1, "no servers available"},
		{train("--cluster", secret+"@"+guarded), 1, "Authorization Violation"},
		{train("--cluster", plain), 1, "no JetStream"},
		{[]string{p.worker}, 2, "--cluster URL is needed"},
		{[]string{p.worker, secret + "@" + absent}, 2, "takes only flags"},
		{[]string{p.worker, "--cluster", absent, "--workers", "-1"}, 2, "--workers must be"},
		{[]string{p.worker, "--cluster", absent, "--memory", "NaN"}, 2, "--memory must be"},
		{[]string{p.worker, "--cluster", absent, "--tlscert", "cert.pem"}, 2, "go together"},
		{[]string{p.worker, "--cluster", absent, "--creds", "absent.creds"}, 1, "absent.creds"},
		{[]string{p.worker, "--cluster", secret + "@" + guarded}, 1, "Authorization Violation"},
		{[]string{p.worker, "--cluster", plain}, 1, "no JetStream"},
	} {
		refused := start(t, nil, c.command...)
		await(t, c.want, func() bool { return !refused.running() })
		assert.Equal(t, c.status, refused.wait(), c.want)
		assert.Contains(t, refused.log.String(), c.want)
		assert.Equal(t, 1, refused.log.count("\n"), refused.log.String())
		assert.NotContains(t, refused.log.String(), secret)
	}
}

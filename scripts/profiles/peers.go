package main

import (
	"bufio"
	"context"
	_ "embed"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
)

//go:embed peers.py
var peersProgram string

var peerNames = []string{"L-BFGS-B", "NEWUOA", "BOBYQA", "Nelder-Mead", "Subplex", "Powell", "COBYQA"}

// takesPart leaves COBYQA out of the large problems, where its own arithmetic would take hours.
func takesPart(solver string, g group) bool { return solver != "COBYQA" || g.kind != large }

// peers runs the solvers of SciPy and NLopt.
type peers struct {
	process *exec.Cmd
	input   io.WriteCloser
	output  *bufio.Reader
}

func startPeers(ctx context.Context, python string, stderr io.Writer) (*peers, error) {
	process := exec.CommandContext(ctx, python, "-c", peersProgram)
	process.Env, process.Stderr = append(os.Environ(), "OMP_NUM_THREADS=1", "OPENBLAS_NUM_THREADS=1"), stderr
	input, inputErr := process.StdinPipe()
	output, outputErr := process.StdoutPipe()
	return &peers{process, input, bufio.NewReader(output)}, errors.Join(inputErr, outputErr, process.Start())
}

func (p *peers) close() {
	p.input.Close()
	_ = p.process.Wait() // a failure has shown in its output
}

func (p *peers) solve(_ context.Context, solver string, t *trial) (solved, error) {
	if err := p.serve(solver, t); err != nil {
		return solved{}, fmt.Errorf("%s: %w (--python needs SciPy 1.14 or later, and NLopt)", t.key(solver), err)
	}
	return t.solved, nil
}

// serve answers a solver's calls until it ends.
func (p *peers) serve(solver string, t *trial) error {
	err := json.NewEncoder(p.input).Encode(map[string]any{"solver": solver, "start": t.start})
	x := make([]float64, len(t.start))
	for err == nil {
		var tag byte
		if tag, err = p.output.ReadByte(); err != nil || tag == '.' {
			break
		}
		if err = binary.Read(p.output, binary.LittleEndian, x); err != nil {
			break
		}
		if t.over() {
			_, err = fmt.Fprintln(p.input, "stop")
		} else {
			_, err = fmt.Fprintln(p.input, t.call(x))
		}
	}
	return err
}

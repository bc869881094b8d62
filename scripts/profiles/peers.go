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
	"io/fs"
	"os"
	"os/exec"

	"github.com/zo-sah/zosah/internal/atomicfile"
)

//go:embed peers.py
var peersProgram string

var peerNames = []string{"L-BFGS-B", "NEWUOA", "BOBYQA", "Nelder-Mead", "Subplex", "Powell", "COBYQA"}

// takesPart leaves COBYQA out of the large problems, where its own arithmetic would take hours.
func takesPart(solver string, g group) bool { return solver != "COBYQA" || g.kind != large }

// peers runs the solvers of SciPy and NLopt, and keeps their results in a file.
type peers struct {
	python, cacheFile string
	stderr            io.Writer
	absent            bool // none is to run
	results           map[string]solved

	process *exec.Cmd // nil until a result is missing
	input   io.WriteCloser
	output  *bufio.Reader
}

func (p *peers) load() error {
	p.results = map[string]solved{}
	text, err := os.ReadFile(p.cacheFile)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err == nil {
		err = json.Unmarshal(text, &p.results)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", p.cacheFile, err)
	}
	return nil
}

// save stores the results, if there can be new ones.
func (p *peers) save() error {
	if p.process == nil {
		return nil
	}
	text, err := json.MarshalIndent(p.results, "", "")
	if err != nil {
		return err
	}
	return atomicfile.Write(p.cacheFile, text)
}

func (p *peers) close() {
	if p.process != nil {
		p.input.Close()
		_ = p.process.Wait() // a failure has shown in its output
	}
}

func (p *peers) start(ctx context.Context) (err error) {
	process := exec.CommandContext(ctx, p.python, "-c", peersProgram)
	process.Env, process.Stderr = append(os.Environ(), "OMP_NUM_THREADS=1", "OPENBLAS_NUM_THREADS=1"), p.stderr
	if p.input, err = process.StdinPipe(); err != nil {
		return err
	}
	output, err := process.StdoutPipe()
	if err != nil {
		return err
	}
	if err := process.Start(); err != nil {
		return err
	}
	p.process, p.output = process, bufio.NewReader(output)
	return nil
}

func (p *peers) solve(ctx context.Context, solver string, t *trial) (solved, error) {
	if result, known := p.results[t.key(solver)]; known {
		return result, nil
	}
	var err error
	if p.process == nil {
		err = p.start(ctx)
	}
	if err == nil {
		err = p.serve(solver, t)
	}
	if err != nil {
		return solved{}, fmt.Errorf("%s: %w (--python needs SciPy 1.14 or later, and NLopt)", t.key(solver), err)
	}
	p.results[t.key(solver)] = t.solved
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

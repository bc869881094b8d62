package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"

	"github.com/zo-sah/zosah/internal/simd"
)

// A python is an interpreter with a current PyTorch.
type python struct{ path, version string }

// findPython checks the chosen interpreter, or without one $ZOSAH_PYTHON or python3.
func findPython(ctx context.Context, chosen string) (python, error) {
	const probe = "import torch; assert torch.__version__ >= (2, 4); print(torch.__version__)"
	path := cmp.Or(chosen, os.Getenv("ZOSAH_PYTHON"), "python3")
	if version, err := exec.CommandContext(ctx, path, "-c", probe).Output(); err == nil {
		return python{path, strings.TrimSpace(string(version))}, nil
	}
	return python{}, errors.New("found no Python with PyTorch 2.4 or later: make one with " +
		`"micromamba create -p DIR -c conda-forge pytorch-cpu", and give --python DIR/bin/python`)
}

// torch is a running script that answers a line of JSON with another.
type torch struct {
	process *exec.Cmd
	jobs    io.WriteCloser
	answers *json.Decoder
}

// start runs a script with zosah's instruction set, under a wrapper such as taskset, if one is given.
func (p python) start(ctx context.Context, script string, path simd.Path, wrapper ...string) (*torch, error) {
	line := slices.Concat(wrapper, []string{p.path, "-c", script})
	process := exec.CommandContext(ctx, line[0], line[1:]...)
	// glibc must keep freed activations, or each pass pays for their page faults again.
	process.Env = append(os.Environ(), "MALLOC_TRIM_THRESHOLD_=4000000000", "MALLOC_MMAP_MAX_=0", "TORCHINDUCTOR_COMPILE_THREADS=1")
	if path == simd.AVX2 {
		process.Env = append(process.Env, "ONEDNN_MAX_CPU_ISA=AVX2", "ATEN_CPU_CAPABILITY=avx2")
	}
	process.Stderr = os.Stderr
	jobs, err := process.StdinPipe()
	if err != nil {
		return nil, err
	}
	answers, err := process.StdoutPipe()
	if err != nil {
		return nil, err
	}
	return &torch{process, jobs, json.NewDecoder(answers)}, process.Start()
}

// errRefused means that the script could not do a job, but takes further ones.
var errRefused = errors.New("PyTorch could not do the job")

// ask sends a job. An answer that is a string says why the job was refused.
func (t *torch) ask(job, answer any) error {
	var line json.RawMessage
	err := json.NewEncoder(t.jobs).Encode(job)
	if err == nil {
		err = t.answers.Decode(&line)
	}
	if err != nil {
		return fmt.Errorf("PyTorch gave no answer: %w", err)
	}
	if reason := ""; json.Unmarshal(line, &reason) == nil {
		return fmt.Errorf("%w: %s", errRefused, reason)
	}
	return json.Unmarshal(line, answer)
}

// stop ends the script, even in the middle of a job.
func (t *torch) stop() {
	_ = t.process.Process.Kill()
	_ = t.process.Wait() // a failure has shown as a missing answer
}

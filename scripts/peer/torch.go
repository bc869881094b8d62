package main

import (
	"context"
	_ "embed"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"

	"github.com/zo-sah/zosah/internal/kernel"
)

//go:embed peer.py
var script string

// torch is a running peer.py.
type torch struct {
	process *exec.Cmd
	jobs    io.WriteCloser
	answers *json.Decoder
}

// A torchJob asks for the time of a step's queries, or without coordinates for that of a forward pass.
type torchJob struct {
	Threads     int            `json:"threads"`
	Depth       int            `json:"depth"`
	Classes     int            `json:"classes"`
	Batch       int            `json:"batch"`
	Sample      int            `json:"sample"` // queries of each tensor
	Coordinates map[string]int `json:"coordinates"`
}

func startTorch(ctx context.Context, python string, path kernel.Path, stderr io.Writer) (*torch, error) {
	for _, candidate := range []string{"python3", "/usr/bin/python3"} {
		if python == "" && exec.CommandContext(ctx, candidate, "-c", "import torch").Run() == nil {
			python = candidate
		}
	}
	if python == "" {
		return nil, errors.New("found no Python with PyTorch: install python3-torch and libopenblas0-pthread, or give --python")
	}
	process := exec.CommandContext(ctx, python, "-c", script)
	// glibc must keep freed activations, or each query pays for their page faults again.
	process.Env = append(os.Environ(), "MALLOC_TRIM_THRESHOLD_=4000000000", "MALLOC_MMAP_THRESHOLD_=4000000000")
	if path == kernel.AVX2 {
		process.Env = append(process.Env, "ONEDNN_MAX_CPU_ISA=AVX2", "ATEN_CPU_CAPABILITY=avx2")
	}
	process.Stderr = stderr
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

func (t *torch) timer(job torchJob) timer {
	return func() (seconds float64, err error) {
		if err = json.NewEncoder(t.jobs).Encode(job); err == nil {
			err = t.answers.Decode(&seconds)
		}
		if err != nil {
			return 0, fmt.Errorf("PyTorch gave no answer: %w", err)
		}
		return seconds, nil
	}
}

func (t *torch) stop() {
	t.jobs.Close()
	_ = t.process.Wait() // a failure has shown as a missing answer
}

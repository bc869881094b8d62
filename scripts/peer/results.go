package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"time"

	"github.com/zo-sah/zosah/internal/atomicfile"
)

const resultsFile = "results.json"

// conditions are what all seeds of a race share.
type conditions struct {
	Processor   string  `json:"processor"`
	Kernel      string  `json:"kernel"`
	PyTorch     string  `json:"pytorch"`
	Dataset     string  `json:"dataset"`
	Seconds     float64 `json:"seconds"`
	Holdout     int     `json:"holdout"`
	ZosahDigest string  `json:"zosah_sha256"`
	ZosahFlags  string  `json:"zosah_flags"`
	Recipe      recipe  `json:"recipe"`
}

// A heat is both sides' curves for one seed.
type heat struct {
	Seed     int     `json:"seed"`
	Zosah    []point `json:"zosah"`
	Backprop []point `json:"backprop"`
}

type results struct {
	Conditions conditions `json:"conditions"`
	Heats      []heat     `json:"seeds"`
}

// openResults returns the seeds that dir already holds, which must be of the same race.
func openResults(dir string, c conditions) (*results, error) {
	r, path := &results{Conditions: c}, filepath.Join(dir, resultsFile)
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return r, os.MkdirAll(dir, 0o755)
	}
	if err == nil {
		err = json.Unmarshal(text, r)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if r.Conditions != c {
		return nil, fmt.Errorf("%s is of a race under other conditions, or of another build of zosah: choose another --out", path)
	}
	for _, h := range r.Heats {
		if len(h.Zosah) == 0 || len(h.Backprop) == 0 {
			return nil, fmt.Errorf("%s lacks a curve of seed %d", path, h.Seed)
		}
	}
	return r, nil
}

func (r *results) save(dir string) error {
	text, err := json.MarshalIndent(r, "", "  ")
	if err != nil {
		return err
	}
	return errors.Join(
		atomicfile.Write(filepath.Join(dir, resultsFile), append(text, '\n')),
		atomicfile.Write(filepath.Join(dir, "results.md"), []byte(r.markdown())),
		r.plot(filepath.Join(dir, "race.png")),
	)
}

func last(curve []point) point { return curve[len(curve)-1] }

// ends returns the last points of each side's curves.
func (r *results) ends() (zosah, backprop []point) {
	for _, h := range r.Heats {
		zosah, backprop = append(zosah, last(h.Zosah)), append(backprop, last(h.Backprop))
	}
	return zosah, backprop
}

func mean(points []point) (m point) {
	n := float64(len(points))
	for _, p := range points {
		m = point{m.Seconds + p.Seconds/n, m.Epochs + p.Epochs/n, m.Accuracy + p.Accuracy/n}
	}
	return m
}

func (c conditions) measure() string {
	if c.Holdout > 0 {
		return "validation accuracy"
	}
	return "test accuracy"
}

func (r *results) markdown() string {
	var text strings.Builder
	c := r.Conditions
	fmt.Fprintf(&text, "%s, %s after %v on one core each. %s, kernel %s, PyTorch %s.\n\n",
		c.Dataset, c.measure(), time.Duration(c.Seconds*float64(time.Second)), c.Processor, c.Kernel, c.PyTorch)
	text.WriteString("| seed | zosah, % | epochs | seconds | backpropagation, % | epochs | seconds | difference |\n")
	text.WriteString("| --- | ---: | ---: | ---: | ---: | ---: | ---: | ---: |\n")
	row := func(label any, z, b point) {
		fmt.Fprintf(&text, "| %v | %.2f | %.2f | %.0f | %.2f | %.2f | %.0f | %+.2f |\n",
			label, z.Accuracy, z.Epochs, z.Seconds, b.Accuracy, b.Epochs, b.Seconds, z.Accuracy-b.Accuracy)
	}
	zosah, backprop := r.ends()
	for i, h := range r.Heats {
		row(h.Seed, zosah[i], backprop[i])
	}
	row("mean", mean(zosah), mean(backprop))
	fmt.Fprintf(&text, "\nzosah: `zosah train %s`. Backpropagation: %+v.\n", c.ZosahFlags, c.Recipe)
	return text.String()
}

// processor returns the processor's name where Linux tells it, and otherwise its architecture.
func processor() string {
	info, _ := os.ReadFile("/proc/cpuinfo")
	if name := regexp.MustCompile(`(?m)^model name\s*: (.+)`).FindSubmatch(info); name != nil {
		return string(name[1])
	}
	return runtime.GOARCH
}

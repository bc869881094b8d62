package minimize

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"gonum.org/v1/gonum/optimize/functions"

	"github.com/zo-sah/zosah/cmd/internal/cli"
	"github.com/zo-sah/zosah/cmd/internal/program"
	"github.com/zo-sah/zosah/internal/blackbox"
	"github.com/zo-sah/zosah/internal/memory"
	"github.com/zo-sah/zosah/logistic"
	"github.com/zo-sah/zosah/zo"
)

// maxLabelRange bounds a range in --positive.
const maxLabelRange = 100_000

// A problem is what the flags say to minimise.
type problem struct {
	name      string
	objective zo.Objective
	start     []float64
	programs  *program.Pool // nil without --exec
}

func (o *options) openProblem(ctx context.Context, stderr io.Writer) (*problem, error) {
	start := o.start
	p, dim := new(problem), cmp.Or(o.Dim, len(start))
	if o.Folder == "" && cmp.Or(o.Exec, o.LIBSVM, program.Caller) != program.Caller {
		o.Folder = program.WorkingFolder()
	}
	if len(start) <= 1 && len(o.lower) > 1 {
		dim = cmp.Or(o.Dim, len(o.lower))
	}
	switch {
	case o.LIBSVM != "":
		data, err := o.readData(ctx)
		if err != nil {
			return nil, err
		}
		p.name = filepath.Base(o.LIBSVM)
		for _, compression := range []string{".gz", ".bz2", ".xz"} {
			p.name = strings.TrimSuffix(p.name, compression)
		}
		p.objective, dim = logistic.NewObjective(data), data.Features()
		fmt.Fprintf(stderr, "%s: %d rows, %d features\n", p.name, data.Rows(), dim)
	case o.Exec != "":
		if dim == 0 {
			return nil, cli.Usagef("--exec needs --dim or --x0")
		}
		if o.resume {
			if err := program.AnnounceStored(o.Exec, o.Folder, stderr); err != nil {
				return nil, err
			}
		}
		p.programs = &program.Pool{Command: o.Exec, Folder: o.Folder, Timeout: o.timeout, Stderr: stderr, OneShot: o.OneShot}
		p.name, p.objective = o.Exec, blackbox.New(p.programs.Evaluate, o.workers)
	default:
		if o.Dim == 1 {
			return nil, cli.Usagef("rosenbrock needs at least 2 coordinates")
		}
		if dim = max(dim, 2); start == nil {
			start = slices.Repeat([]float64{-1.2, 1}, (dim+1)/2)[:dim]
		}
		p.name, p.objective = o.Function, blackbox.New(rosenbrock, o.workers)
	}
	// Each worker has a point and its text. The search checks its own needs later.
	if err := memory.Check(int64(dim) * int64(8+33*o.workers)); err != nil {
		return nil, fmt.Errorf("%d coordinates are too many: %w", dim, err)
	}
	switch len(start) {
	case 0:
		p.start = make([]float64, dim)
	case 1:
		p.start = slices.Repeat(start, dim)
	case dim:
		p.start = start
	default:
		return nil, cli.Usagef("--x0 has %d numbers, but the problem has %d coordinates", len(start), dim)
	}
	return p, o.fitBounds(p.start)
}

func rosenbrock(_ context.Context, _ int, x []float64) (float64, error) {
	return functions.ExtendedRosenbrock{}.Func(x), nil
}

// readData reads the LIBSVM file, or gives up when the context ends.
func (o *options) readData(ctx context.Context) (data *logistic.Data, err error) {
	positive, err := parseLabels(o.Positive)
	if err != nil {
		return nil, err
	}
	type outcome struct {
		data *logistic.Data
		err  error
	}
	done := make(chan outcome, 1)
	path := o.LIBSVM
	if !filepath.IsAbs(path) && o.Folder != program.WorkingFolder() {
		path = filepath.Join(o.Folder, path)
	}
	go func() {
		data, err := logistic.ReadFile(path, logistic.Options{Features: o.Features, Positive: positive, Constant: o.Constant})
		if errors.Is(err, logistic.ErrClasses) {
			err = fmt.Errorf("%w with --positive", err)
		}
		done <- outcome{data, err}
	}()
	select {
	case read := <-done:
		return read.data, read.err
	case <-ctx.Done():
		return nil, errors.New("interrupted")
	}
}

func splitNumbers(text string) []string {
	return strings.FieldsFunc(text, func(r rune) bool { return r == ',' || unicode.IsSpace(r) })
}

func parseFinite(text string) (float64, bool) {
	value, err := strconv.ParseFloat(text, 64)
	return value, err == nil && !math.IsNaN(value) && !math.IsInf(value, 0)
}

// parseLabels reads --positive: numbers, and ranges of whole numbers.
func parseLabels(text string) ([]float64, error) {
	var labels []float64
	for _, field := range splitNumbers(text) {
		if label, ok := parseFinite(field); ok {
			labels = append(labels, label)
			continue
		}
		from, to, _ := strings.Cut(field, "-")
		first, firstErr := strconv.ParseInt(from, 10, 32)
		last, lastErr := strconv.ParseInt(to, 10, 32)
		if firstErr != nil || lastErr != nil || last < first || last-first > maxLabelRange {
			return nil, cli.Usagef("--positive holds %.40q, which is neither a label nor a range such as 1-20", field)
		}
		for label := first; label <= last; label++ {
			labels = append(labels, float64(label))
		}
	}
	return labels, nil
}

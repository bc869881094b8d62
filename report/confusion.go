package report

import (
	"errors"
	"path/filepath"
	"slices"
	"strings"

	"github.com/zo-sah/zosah/internal/output"
	"github.com/zo-sah/zosah/report/internal/chart"
)

// WriteConfusion draws a confusion matrix, in which counts[i][j] images of class i were taken for class j. The file is
// SVG if its name ends in .svg, and otherwise PNG.
func WriteConfusion(path, title string, classes []string, counts [][]int) error {
	if len(classes) == 0 || len(counts) != len(classes) || slices.ContainsFunc(counts, func(row []int) bool { return len(row) != len(classes) }) {
		return errors.New("a confusion matrix needs a row and a column for each class")
	}
	matrix := chart.Matrix{Title: printable(title), XLabel: "Predicted class", YLabel: "True class", Counts: counts}
	for _, class := range classes {
		matrix.Names = append(matrix.Names, printable(class))
	}
	encode, kind := pictureFormat(path)
	file, err := encode(matrix)
	if err != nil {
		return err
	}
	return kind.Write(path, file)
}

// CheckConfusion returns an error if [WriteConfusion] would not replace what is at path.
func CheckConfusion(path string) error {
	_, kind := pictureFormat(path)
	return kind.Check(path)
}

func pictureFormat(path string) (encode func(chart.Drawing) ([]byte, error), kind output.Kind) {
	if strings.EqualFold(filepath.Ext(path), ".svg") {
		return chart.SVG, chart.IsSVG
	}
	return chart.PNG, chart.IsPNG
}

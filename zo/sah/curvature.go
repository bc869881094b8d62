package sah

import "github.com/zo-sah/zosah/zo/internal/numeric"

// Curvature names the way in which ZO-SAH gets the 2x2 Hessian of a pair. The empty string stands for CurvatureReuse.
type Curvature string

const (
	// CurvatureReuse measures the Hessian at three fresh points when V switches. In the other steps it fits the last
	// two steps' differences, pulled toward the previous estimate by as much as those differences scatter.
	CurvatureReuse Curvature = "reuse"
	// CurvatureLiteral follows the paper's equations as printed: old values, no pull, no correction of the bias.
	CurvatureLiteral Curvature = "literal"
	// CurvatureFiniteDifference measures the Hessian at three fresh points in every step.
	CurvatureFiniteDifference Curvature = "finite-difference"
	// CurvatureDiagonal is CurvatureReuse without the off-diagonal entry, and so with two fresh points.
	CurvatureDiagonal Curvature = "diagonal"
	// CurvatureModel is CurvatureReuse with the gradient fitted too, to this step's differences and the reused ones.
	CurvatureModel Curvature = "model"
	// CurvatureNone is the control: it measures no curvature, and takes every eigenvalue to be kappa.
	CurvatureNone Curvature = "none"
	// CurvaturePooled takes the Hessian of each [Group] for one number times the identity, and keeps its running mean. That
	// removes the bias of the forward differences, and the direction is the gradient over kappa.
	CurvaturePooled Curvature = "pooled"
)

// curvatures is in the order of the kinds in a stored state: add only at the end.
var curvatures = []Curvature{
	CurvatureReuse, CurvatureLiteral, CurvatureFiniteDifference, CurvatureDiagonal, CurvatureModel, CurvatureNone,
	CurvaturePooled,
}

// ParseCurvature returns the mode of that name, or an error that lists the names.
func ParseCurvature(name string) (Curvature, error) {
	return numeric.ParseName("curvature", name, curvatures)
}

// reuses reports whether a step reads the two steps before it.
func (c Curvature) reuses() bool {
	return c != CurvatureFiniteDifference && c != CurvatureNone
}

// freshPoints returns the number of queries that measure the curvature of size coordinates.
func (c Curvature) freshPoints(size int) int {
	switch c {
	case CurvatureNone:
		return 0
	case CurvatureDiagonal, CurvaturePooled:
		return size
	default:
		return size + size/2
	}
}

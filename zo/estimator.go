package zo

import "github.com/zo-sah/zosah/zo/sah"

// These are the estimators of package [sah], under the names by which a training loop knows them.
type (
	// An Estimator turns queries into a direction that takes the gradient's place in an update.
	Estimator = sah.Estimator
	// A Sampler returns the coordinates that an estimator queries in a period.
	Sampler = sah.Sampler
	// SAHSettings configure NewSAH.
	SAHSettings = sah.Settings
	// CoordinateSettings configure NewCoordinate.
	CoordinateSettings = sah.CoordinateSettings
	// Curvature names the way in which ZO-SAH gets the 2x2 Hessian of a pair.
	Curvature = sah.Curvature
	// A Group is a matrix of coordinates whose curvature CurvaturePooled pools.
	Group = sah.Group
)

// [sah.Curvature] describes these modes.
const (
	CurvatureReuse            = sah.CurvatureReuse
	CurvatureLiteral          = sah.CurvatureLiteral
	CurvatureFiniteDifference = sah.CurvatureFiniteDifference
	CurvatureDiagonal         = sah.CurvatureDiagonal
	CurvatureModel            = sah.CurvatureModel
	CurvatureNone             = sah.CurvatureNone
	CurvaturePooled           = sah.CurvaturePooled
)

// NewSAH returns the estimator of ZO-SAH, as [sah.New] does.
func NewSAH(dim int, settings SAHSettings) (Estimator, error) { return sah.New(dim, settings) }

// NewCoordinate returns the estimator of DeepZero, as [sah.NewCoordinate] does.
func NewCoordinate(dim int, settings CoordinateSettings) (Estimator, error) {
	return sah.NewCoordinate(dim, settings)
}

// ParseCurvature returns the mode of that name, or an error that lists the names.
func ParseCurvature(name string) (Curvature, error) { return sah.ParseCurvature(name) }

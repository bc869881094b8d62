package zo

import "github.com/zo-sah/zosah/zo/sah"

type (
	// An Estimator turns queries into a direction that takes the gradient's place in an update.
	Estimator = sah.Estimator
	// SAHSettings configure NewSAH.
	SAHSettings = sah.Settings
	// Curvature names the way in which ZO-SAH gets the 2x2 Hessian of a pair, such as "reuse". See [sah.Curvature].
	Curvature = sah.Curvature
)

// NewSAH returns the estimator of ZO-SAH, as [sah.New] does.
func NewSAH(dim int, settings SAHSettings) (Estimator, error) { return sah.New(dim, settings) }

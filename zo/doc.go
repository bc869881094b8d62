// Package zo minimises functions that can only be evaluated: zeroth-order optimisation.
//
// [Minimize] takes a plain function, and runs ZO-SAH (Kim, Lee, Lee and Kim, "Subspace-based Approximate Hessian Method
// for Zeroth-Order Optimization", arXiv 2507.06125) or one of that paper's baselines within a budget of queries.
// For up to 24 coordinates its default fits one quadratic in all of them, and steps within a trust region.
// [MinimizeObjective] does the same for an [Objective], and [GonumMethod] offers it to gonum's optimize package.
//
// A training loop with an update of its own uses an [Estimator] instead, from [NewSAH], and counts its queries with a
// [Counter].
//
// The code is in these packages:
//
//	sah                   the paper's Algorithm 1, with its equations cited
//	seeded                ZO-SAH along random directions, for zosah fit
//	internal/search       what every method shares: the budget, bounds, scales and Armijo's search
//	internal/descent      ZO-SAH under a line search
//	internal/trustregion  the default for few coordinates
//	internal/axes         the first probes, which find each coordinate's size
//	internal/noise        the tests for noise and rounding
//	internal/baseline     the paper's seven baselines, DeepZero, L-BFGS and CMA-ES
package zo

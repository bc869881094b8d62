// Package sah is Algorithm 1 of Kim, Lee, Lee and Kim, "Subspace-based Approximate Hessian Method for Zeroth-Order
// Optimization" (arXiv 2507.06125), but for the update x - eta v, which is the caller's. Start at Direction in sah.go.
//
//	in the paper                                        here
//	Algorithm 1, and the direction v (Eq. 6)            sah.go
//	V and its pairs (Section 4.1, Eq. 5)                subspace.go; gather and scatter in sah.go
//	the gradient (Eq. 7)                                record in sah.go
//	the Hessian by least squares (Eq. 11 to 14)         hessian.go
//	the reuse of two steps' probes (Eq. 15)             fitValues in hessian.go as printed; reuse.go by default
//	absolute and clipped eigenvalues (Eq. 9 and 10)     clippedInverse in pair.go
//
// The other files are not from the paper: curvature.go names the variants, pooled.go shares curvature among a network's
// weights, tunable.go serves a line search, the files named state store an estimator, and coordinate.go is DeepZero's estimator.
package sah

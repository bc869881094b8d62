package zograsp

import (
	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/subspace"
)

// These names were released here, and now live in package subspace.
type (
	// Sampler is [subspace.Sampler].
	Sampler = subspace.Sampler
	// CostRule is [subspace.CostRule].
	CostRule = subspace.CostRule
	// Worth is [subspace.Worth].
	Worth = subspace.Worth
)

// NewSampler is [subspace.NewSampler].
func NewSampler(params []nn.Param) *Sampler { return subspace.NewSampler(params) }

// NewCostRule is [subspace.NewCostRule].
func NewCostRule(params []nn.Param, work, power float64) (*CostRule, error) {
	return subspace.NewCostRule(params, work, power)
}

// LeastWork is [subspace.LeastWork].
func LeastWork(params []nn.Param) float64 { return subspace.LeastWork(params) }

// Work is [subspace.Work].
func Work(params []nn.Param, counts []int) float64 { return subspace.Work(params, counts) }

// ShareCounts is [subspace.ShareCounts].
func ShareCounts(params []nn.Param, share float64, most int) []int {
	return subspace.ShareCounts(params, share, most)
}

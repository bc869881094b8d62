package trainer

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/zo-sah/zosah/internal/loop"
	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/zo/sah"
	"github.com/zo-sah/zosah/zograsp"
)

// The values of the named choices.
const (
	MethodZOSAH    = "zosah"
	MethodDeepZero = "deepzero"
	methodCustom   = "custom" // a [Method]

	SubspaceGraSP  = zograsp.GraSP
	SubspaceCost   = zograsp.Cost
	SubspaceRandom = zograsp.Random
	SubspaceShare  = zograsp.Share

	LossGlobal = "global"
	LossLocal  = "local"

	BasisWeights   = "weights"
	BasisPrincipal = "principal"

	PairingRandom = "random"
	PairingFilter = "filter"

	PresetQuick = "quick"
	PresetPaper = "paper"
	PresetDeep  = "deep"
)

const maxSteps, maxPool = 1_000_000_000, 1000

// Settings are a whole recipe. With the data, the first weights and a number of steps they fix a run, bit for bit. Each JSON
// name is that of a flag of train.
type Settings struct {
	Method string `json:"method"`
	Seed   uint64 `json:"seed"`
	// Steps follows from the [Budget]. It is 0 if that is a time.
	Steps int `json:"steps"`

	// TrainLimit keeps only the first training images, unless it is 0. Holdout sets the last ones aside before that,
	// to be evaluated in place of the test set. Where the images are not well mixed, both take a share of each class.
	TrainLimit int  `json:"train_limit"`
	Holdout    int  `json:"holdout"`
	BatchSize  int  `json:"batch_size"`
	Augment    bool `json:"augment"`
	// FlipOnly leaves the crops out of Augment.
	FlipOnly bool `json:"flip_only,omitempty"`
	// HalfSize is the fraction of the run, from its start, in which the images are scaled to half their side.
	HalfSize float64 `json:"half_size,omitempty"`
	// Evaluations is the number of evenly spaced steps after which accuracy is measured. The last step always is.
	Evaluations int `json:"evaluations"`

	LR          float64 `json:"lr"`
	Momentum    float64 `json:"momentum"`
	WeightDecay float64 `json:"weight_decay"`
	// Warmup is the fraction of the steps in which the rate rises linearly, and WarmupLimit, unless it is 0, the most
	// steps that may take. The rate then stays until the fraction Plateau of the steps is made, and falls along a cosine.
	Warmup      float64 `json:"warmup"`
	WarmupLimit int     `json:"warmup_limit,omitempty"`
	Plateau     float64 `json:"plateau,omitempty"`
	// LinearDecay makes the rate fall along a line instead.
	LinearDecay bool `json:"linear_decay,omitempty"`

	// Period, Epsilon, Radius, Kappa and Curvature are those of [sah.Settings]. DeepZero uses the first two.
	Period    int     `json:"period"`
	Epsilon   float64 `json:"epsilon"`
	Radius    float64 `json:"radius"`
	Kappa     float64 `json:"kappa"`
	Curvature string  `json:"curvature"`
	Pairing   string  `json:"pairing"`

	Subspace string `json:"subspace"`
	// Sparsity is the fraction of the weights that SubspaceGraSP and SubspaceRandom leave out of a step.
	Sparsity float64 `json:"sparsity"`
	// GraSPImages is the images a class, and GraSPDirections the directions an estimate, that ZO-GraSP scores with.
	GraSPImages     int `json:"grasp_images"`
	GraSPDirections int `json:"grasp_directions"`
	// Work, WorthPower, FirstEnd and Pool are those of [zograsp.Rule].
	Work       float64 `json:"work"`
	WorthPower float64 `json:"worth_power"`
	FirstEnd   float64 `json:"first_end,omitempty"`
	Pool       float64 `json:"pool,omitempty"`
	// CostLimit, unless it is 0, freezes the layers in which one query costs more than that fraction of Work:
	// SubspaceCost does not query them, and they do not decay.
	CostLimit float64 `json:"cost_limit,omitempty"`

	// Float32 is that of [nn.EngineSettings].
	Float32 bool `json:"float32"`

	// Loss is [LossLocal], or empty for the network's own loss.
	Loss string `json:"loss,omitempty"`
	// Distil is that of [nn.Description], for the local heads that a run adds. A model that has its own keeps them as they are.
	Distil float64 `json:"distil,omitempty"`
	// Basis is [BasisPrincipal], or empty for single weights.
	Basis string `json:"basis,omitempty"`
	// Whiten decorrelates the steps of each layer's filters. It needs the principal basis.
	Whiten bool `json:"whiten,omitempty"`
	// Share is the fraction of each filter's coordinates that SubspaceShare queries, and MostAxes the limit of
	// [zograsp.ShareCounts].
	Share    float64 `json:"share,omitempty"`
	MostAxes int     `json:"most_axes,omitempty"`
	// HeadRate is the factor on the rate of a grid head of 64 features. One with more gets that much less.
	HeadRate float64 `json:"head_rate,omitempty"`
	// Crop is the most pixels by which a crop shifts an image. Zero means 4.
	Crop int `json:"crop,omitempty"`

	// NoFlip leaves the flips out of Augment.
	NoFlip bool `json:"no_flip,omitempty"`
	// Balance draws every class equally often, whatever its size.
	Balance bool `json:"balance,omitempty"`
	// KeepBest ends a run with the weights that scored best on its validation images, and not the last.
	KeepBest bool `json:"keep_best,omitempty"`
	// RatePower divides the rate of each layer's filters by that power of their pooled curvature, relative to the other layers'.
	RatePower float64 `json:"rate_power,omitempty"`
	// NormRate, unless it is 0, is the factor on the rate of BatchNorm's scales and shifts under a grid head. None then decays.
	NormRate float64 `json:"norm_rate,omitempty"`
	// LeastScale is the least size of a BatchNorm's scale in a layer that adds a shortcut.
	LeastScale float64 `json:"least_scale,omitempty"`

	custom *Method // of methodCustom
}

// A Budget gives a run its length. At most one field is set; with none the preset decides.
type Budget struct {
	Steps   int           `json:"-"`
	Epochs  float64       `json:"epochs,omitempty"`
	Queries int64         `json:"queries,omitempty"`
	Time    time.Duration `json:"time,omitempty"`
}

// A SettingError says that a setting is senseless, or does not suit the data or the network. Its field Name is the
// setting's flag without the dashes, and Problem the rest of the message.
type SettingError = loop.SettingError

func (s Settings) timed() bool     { return s.Steps == 0 }
func (s Settings) local() bool     { return s.Loss == LossLocal }
func (s Settings) principal() bool { return s.Basis == BasisPrincipal }

// withHeads returns a model's description with the local heads that the settings ask for, unless it has its own.
func (s Settings) withHeads(d nn.Description) nn.Description {
	if s.local() && !d.Local {
		d.Local, d.Distil = true, s.Distil
	}
	return d
}

// normalize gives the default loss and basis their stored form, which is empty.
func (s *Settings) normalize() {
	if s.Loss == LossGlobal {
		s.Loss = ""
	}
	if s.Basis == BasisWeights {
		s.Basis = ""
	}
}

func (s Settings) check() error {
	_, unknownCurvature := sah.ParseCurvature(s.Curvature)
	return cmp.Or(
		loop.Demand(slices.Contains([]string{MethodZOSAH, MethodDeepZero, methodCustom}, s.Method), "method", "zosah or deepzero",
			fmt.Sprintf("%q", s.Method)),
		loop.Within("steps", s.Steps, 0, maxSteps),
		loop.AtLeast("train-limit", s.TrainLimit, 0),
		loop.AtLeast("holdout", s.Holdout, 0),
		loop.AtLeast("batch-size", s.BatchSize, 1),
		loop.Within("evaluations", s.Evaluations, 0, maxSteps),
		loop.NotNegative("lr", s.LR),
		loop.Fraction("momentum", s.Momentum),
		loop.NotNegative("weight-decay", s.WeightDecay),
		loop.Within("warmup", s.Warmup, 0, 1),
		loop.AtLeast("warmup-limit", s.WarmupLimit, 0),
		loop.Fraction("plateau", s.Plateau),
		loop.AtLeast("period", s.Period, 1),
		loop.Positive("epsilon", s.Epsilon),
		loop.Positive("radius", s.Radius),
		loop.Positive("kappa", s.Kappa),
		loop.Demand(unknownCurvature == nil, "curvature", "reuse, literal, finite-difference, diagonal, model, pooled or none",
			fmt.Sprintf("%q", s.Curvature)),
		loop.OneOf("pairing", s.Pairing, PairingRandom, PairingFilter),
		loop.OneOf("subspace", s.Subspace, SubspaceGraSP, SubspaceCost, SubspaceRandom, SubspaceShare),
		loop.OneOf("loss", cmp.Or(s.Loss, LossGlobal), LossGlobal, LossLocal),
		loop.Fraction("distil", s.Distil),
		loop.Demand(s.Distil == 0 || s.local(), "distil", "left out without --loss local", s.Distil),
		loop.OneOf("basis", cmp.Or(s.Basis, BasisWeights), BasisWeights, BasisPrincipal),
		loop.Demand(!s.Whiten || s.principal(), "whiten", "left out without --basis principal", s.Whiten),
		loop.Demand(s.Subspace != SubspaceCost || !s.local(), "subspace", "grasp, random or share with --loss local, where no query is dear", s.Subspace),
		loop.Demand(s.Share <= 1 && (s.Share > 0 || s.Share == 0 && s.Subspace != SubspaceShare), "share", "above 0 and at most 1", s.Share),
		loop.AtLeast("most-axes", s.MostAxes, 0),
		loop.NotNegative("head-rate", s.HeadRate),
		loop.Within("rate-power", s.RatePower, 0, 2),
		loop.NotNegative("norm-rate", s.NormRate),
		loop.NotNegative("least-scale", s.LeastScale),
		loop.AtLeast("crop", s.Crop, 0),
		loop.Fraction("sparsity", s.Sparsity),
		loop.Within("grasp-images", s.GraSPImages, 1, 1_000_000),
		loop.Within("grasp-directions", s.GraSPDirections, 1, 1_000_000),
		loop.NotNegative("work", s.Work),
		loop.Within("worth-power", s.WorthPower, 0, 10),
		loop.Within("first-end", s.FirstEnd, 0, 1),
		loop.Demand(s.Pool == 0 || s.Pool >= 1 && s.Pool <= maxPool, "pool", fmt.Sprintf("0, or from 1 to %d", maxPool), s.Pool),
		loop.Fraction("half-size", s.HalfSize),
		loop.Within("cost-limit", s.CostLimit, 0, 1),
	)
}

func (b Budget) check() error {
	given := 0
	for _, set := range []bool{b.Steps != 0, b.Epochs != 0, b.Queries != 0, b.Time != 0} {
		if set {
			given++
		}
	}
	return cmp.Or(
		loop.Demand(b.Steps >= 0 && b.Steps <= maxSteps, "steps", fmt.Sprintf("from 1 to %d", maxSteps), b.Steps),
		loop.Demand(b.Epochs >= 0 && loop.Finite(b.Epochs), "epochs", "a positive number", b.Epochs),
		loop.Demand(b.Queries >= 0, "queries", "positive", b.Queries),
		loop.Demand(b.Time >= 0, "time", "positive", b.Time),
		loop.Demand(given <= 1, "steps", "the only budget, or else one of epochs, queries and time", "several"),
	)
}

// label names the method in reports, with what sets it apart from the usual one.
func (s Settings) label() string {
	switch {
	case s.custom != nil:
		return s.custom.Name
	case s.Method == MethodDeepZero:
		return "DeepZero"
	case s.Curvature != string(sah.CurvatureReuse):
		return "ZO-SAH, curvature " + s.Curvature
	}
	return "ZO-SAH"
}

package architecture

import (
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/zo-sah/zosah/nn"
)

// WithDistinctNames returns d if every tensor has a name of its own, which a file needs. Otherwise, as when the names
// were left empty, it returns a copy whose layers are named conv1 and bn1, conv2 and bn2, and so on.
func WithDistinctNames(d nn.Description) (named nn.Description, changed bool) {
	taken := map[string]bool{"": true, "linear": true, "linear_norm": true}
	for _, l := range d.Layers {
		for _, name := range []string{l.Conv, l.Norm} {
			changed = changed || taken[name] || strings.HasPrefix(name, "heads.") || !utf8.ValidString(name)
			taken[name] = true
		}
	}
	if changed {
		d.Layers = slices.Clone(d.Layers)
		for i := range d.Layers {
			d.Layers[i].Conv, d.Layers[i].Norm = fmt.Sprint("conv", i+1), fmt.Sprint("bn", i+1)
		}
	}
	return d, changed
}

package architecture

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/zo-sah/zosah/nn"
)

const (
	maxChainLayers = 256
	maxChannels    = 4096
	exampleChain   = "32,p64,p128,p256"
)

// namedChains are the chains that have a name of their own.
var namedChains = map[string]func() design{ConvNet: convNet, ZoNet: zoNet}

var (
	chainStart = regexp.MustCompile(`^\s*[ps]*[-+]?\d`)
	chainLayer = regexp.MustCompile(`^(p|s|ps|sp|)(\d+)$`)
)

// spellsChain reports whether a name is meant as a list of layers, right or wrong.
func spellsChain(name string) bool {
	return strings.Contains(name, ",") || chainStart.MatchString(name)
}

// IsChain reports whether s is a plain chain of layers, spelt out or by name. Those are made for local losses.
func (s Spec) IsChain() bool { return spellsChain(s.Name) || namedChains[s.Name] != nil }

// parseChain reads a list such as "32,p64,s128": each layer's channels, after p if it pools first and s for stride 2.
func parseChain(text string) ([]nn.Layer, error) {
	items := strings.Split(text, ",")
	if len(items) > maxChainLayers {
		return nil, fmt.Errorf("a chain of %d layers is more than the limit of %d", len(items), maxChainLayers)
	}
	var layers []nn.Layer
	for i, item := range items {
		layer, err := parseLayer(strings.TrimSpace(item), i+1)
		if err != nil {
			items[i] = "[" + item + "]"
			return nil, fmt.Errorf("layer %d of %.200q %w", i+1, strings.Join(items, ","), err)
		}
		layers = append(layers, layer)
	}
	if count := filterWeights(layers); count > maxFilterWeights {
		return nil, fmt.Errorf("the chain's filters have %d weights, more than the limit of %d", count, maxFilterWeights)
	}
	return layers, nil
}

// parseLayer reads the layer of a number that counts from 1. Its errors continue a sentence about that layer.
func parseLayer(item string, number int) (nn.Layer, error) {
	match := chainLayer.FindStringSubmatch(item)
	if match == nil {
		return nn.Layer{}, fmt.Errorf("must be a number of channels, after p to pool first or s for stride 2, as in %s", exampleChain)
	}
	channels, err := strconv.Atoi(match[2])
	layer := nn.Layer{
		Conv: fmt.Sprint("conv", number), Norm: fmt.Sprint("bn", number), Channels: channels, Stride: 1, Pool: strings.Contains(match[1], "p"),
	}
	if strings.Contains(match[1], "s") {
		layer.Stride = 2
	}
	const rule = "has %d channels, but the kernels take multiples of %d: "
	switch below := channels / channelMultiple * channelMultiple; {
	case err != nil || channels > maxChannels:
		err = fmt.Errorf("has more than the limit of %d channels", maxChannels)
	case below == 0:
		err = fmt.Errorf(rule+"the nearest is %[2]d", channels, channelMultiple)
	case below != channels:
		err = fmt.Errorf(rule+"the nearest are %d and %d", channels, channelMultiple, below, below+channelMultiple)
	case layer.Pool && number == 1:
		err = errors.New("cannot pool the image itself: s halves it too")
	}
	return layer, err
}

// spellChain is the inverse of parseChain, as far as a chain can say it.
func spellChain(layers []nn.Layer) string {
	items := make([]string, len(layers))
	for i, l := range layers {
		if l.Pool {
			items[i] += "p"
		}
		if l.Stride == 2 {
			items[i] += "s"
		}
		items[i] += strconv.Itoa(l.Channels)
	}
	return strings.Join(items, ",")
}

// setGridHead gives a chain the grid head that suits its last layer.
func setGridHead(d *nn.Description) {
	d.Head = nn.GridHead(d.Layers[len(d.Layers)-1].Channels, lastSide(*d))
}

// lastSide returns the side of the last layer's output, in pixels.
func lastSide(d nn.Description) int {
	side := cmp.Or(d.ImageSize, nn.ImageSize)
	for _, l := range d.Layers {
		if side /= l.Stride; l.Pool {
			side /= 2
		}
	}
	return side
}

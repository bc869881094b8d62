package architecture

import (
	"strconv"
	"strings"
)

// ResNet returns the CIFAR ResNet of He et al., "Deep Residual Learning for Image Recognition" (2016), of depth 6n+2.
func ResNet(depth int) Spec { return Spec{Name: "resnet" + strconv.Itoa(depth)} }

// IsResNet reports whether s is a ResNet of any depth and width.
func (s Spec) IsResNet() bool {
	_, ok := resNetDepth(s.Name)
	return ok
}

// resNetDepth reads "resnet20" or "resnet-20".
func resNetDepth(name string) (depth int, ok bool) {
	digits, found := strings.CutPrefix(name, "resnet")
	depth, err := strconv.Atoi(strings.TrimPrefix(digits, "-"))
	return depth, found && err == nil
}

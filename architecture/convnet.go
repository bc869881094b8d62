package architecture

import "github.com/zo-sah/zosah/nn"

// ConvNet is the name of the chain 32,p64,p128,128.
const ConvNet = "convnet"

func convNet() design {
	return design{
		layers: []nn.Layer{
			{Conv: "conv1", Norm: "bn1", Channels: 32, Stride: 1},
			{Conv: "conv2", Norm: "bn2", Channels: 64, Stride: 1, Pool: true},
			{Conv: "conv3", Norm: "bn3", Channels: 128, Stride: 1, Pool: true},
			{Conv: "conv4", Norm: "bn4", Channels: 128, Stride: 1},
		},
		setHeads: setGridHead,
	}
}

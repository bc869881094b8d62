package architecture

import "github.com/zo-sah/zosah/nn"

// ZoNet is the name of the chain that is the most accurate for its time under local losses.
const ZoNet = "zonet"

func zoNet() design {
	return design{
		layers: []nn.Layer{
			{Conv: "conv1", Norm: "bn1", Channels: 64, Stride: 1},
			{Conv: "conv2", Norm: "bn2", Channels: 96, Stride: 1, Pool: true},
			{Conv: "conv3", Norm: "bn3", Channels: 192, Stride: 1, Pool: true},
			{Conv: "conv4", Norm: "bn4", Channels: 384, Stride: 1, Pool: true},
		},
		setHeads: func(d *nn.Description) { d.Head = nn.Head{Grid: 1, RMS: true, Earlier: 2} },
	}
}

"""Run an ONNX file in ONNX's reference evaluator: python3 run_reference.py MODEL

MODEL.pixels holds seven images as float32. A line of JSON gives their logits.
"""

import json
import sys

import numpy as np
import onnx.reference

model = onnx.load(sys.argv[1])
side = model.graph.input[0].type.tensor_type.shape.dim[-1].dim_value
pixels = np.fromfile(sys.argv[1] + ".pixels", "<f4").reshape(7, 3, side, side)
print(json.dumps(onnx.reference.ReferenceEvaluator(model).run(["logits"], {"pixels": pixels})[0].flatten().tolist()))

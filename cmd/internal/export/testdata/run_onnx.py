"""Check ONNX files and run them in ONNX Runtime: python3 run_onnx.py MODEL...

MODEL.pixels holds seven images as float32. For each model, a line of JSON gives its metadata and the logits of
the first image alone, and of all seven.
"""

import json
import sys

import numpy as np
import onnx
import onnxruntime


def main(models: list[str]) -> None:
    """Print a line for each model."""
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    for path in models:
        onnx.checker.check_model(path, full_check=True)
        session = onnxruntime.InferenceSession(path, options, providers=["CPUExecutionProvider"])
        pixels = np.fromfile(path + ".pixels", "<f4").reshape(7, *session.get_inputs()[0].shape[1:])
        one, seven = (session.run(["logits"], {"pixels": pixels[:n]})[0].flatten().tolist() for n in (1, 7))
        print(json.dumps({"metadata": session.get_modelmeta().custom_metadata_map, "one": one, "seven": seven}))


if __name__ == "__main__":
    main(sys.argv[1:])

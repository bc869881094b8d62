"""Check ONNX files and run them in ONNX Runtime: python3 run_onnx.py PIXELS MODEL...

PIXELS holds seven images as float32, 7 x 3 x 32 x 32. For each model, a line of JSON gives its metadata and the logits
of the first image alone, and of all seven.
"""

import json
import sys

import numpy as np
import onnx
import onnxruntime


def main(pixels_path: str, models: list[str]) -> None:
    """Print a line for each model."""
    pixels = np.fromfile(pixels_path, "<f4").reshape(7, 3, 32, 32)
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    for path in models:
        onnx.checker.check_model(path, full_check=True)
        session = onnxruntime.InferenceSession(path, options, providers=["CPUExecutionProvider"])
        one, seven = (session.run(["logits"], {"pixels": pixels[:n]})[0].flatten().tolist() for n in (1, 7))
        print(json.dumps({"metadata": session.get_modelmeta().custom_metadata_map, "one": one, "seven": seven}))


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2:])

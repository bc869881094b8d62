"""Run ONNX files in OpenCV's DNN module: python3 run_opencv.py MODEL...

MODEL.pixels holds seven images as float32. For each model, a line of JSON gives the logits of the first four.
"""

import json
import math
import sys

import cv2
import numpy as np


def main(models: list[str]) -> None:
    """Print a line for each model."""
    cv2.setNumThreads(1)
    for path in models:
        pixels = np.fromfile(path + ".pixels", "<f4")
        size = math.isqrt(len(pixels) // (7 * 3))
        network = cv2.dnn.readNetFromONNX(path)
        network.setInput(pixels.reshape(7, 3, size, size)[:4])
        print(json.dumps(network.forward().flatten().tolist()))


if __name__ == "__main__":
    main(sys.argv[1:])

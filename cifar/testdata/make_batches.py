"""Write the two-record batches beside this file: python3 make_batches.py PYTHON2.

Pixel j of record i is (7 i + j) mod 256, and the labels are 3 and 9.
"""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np

# The official batches come from Python 2's cPickle. This runs there, with a stand-in that pickles as an array does.
PYTHON2_PROGRAM = """
import cPickle, sys, types
for name in ("numpy", "numpy.core", "numpy.core.multiarray"):
    sys.modules[name] = types.ModuleType(name)
def export(module, thing):
    thing.__module__ = module
    setattr(sys.modules[module], thing.__name__, thing)
def _reconstruct(): pass
class dtype(object):
    def __reduce__(self): return dtype, ("u1", 0, 1), (3, "|", None, None, None, -1, -1, 0)
class ndarray(object):
    def __reduce__(self):
        pixels = "".join(chr((7 * i + j) % 256) for i in range(2) for j in range(3072))
        return _reconstruct, (ndarray, (0,), "b"), (1, (2L, 3072L), dtype(), False, pixels)
export("numpy", dtype), export("numpy", ndarray), export("numpy.core.multiarray", _reconstruct)
batch = {"batch_label": "training batch 1 of 5", "labels": [3, 9], "fine_labels": [3, 9], "coarse_labels": [0, 1],
         "data": ndarray(), "filenames": ["a.png", "b.png"]}
sys.stdout.write(cPickle.dumps(batch, int(sys.argv[1])))
"""


def main(python2: str) -> None:
    """Pickle the batch in each way that users have it, and check that NumPy reads each back."""
    data = ((7 * np.arange(2)[:, None] + np.arange(3072)) % 256).astype(np.uint8)
    labels = np.array([3, 9])
    batch = {"data": data, "labels": [3, 9], "fine_labels": [3, 9]}
    files = {
        "python3-protocol2": pickle.dumps({key.encode(): value for key, value in batch.items()}, 2),
        "python3-protocol0": pickle.dumps({**batch, "labels": labels.astype(">i2")}, 0),
        "python3-protocol4": pickle.dumps({**batch, "labels": list(labels), "data": np.asfortranarray(data)}, 4),
        "python3-protocol5": pickle.dumps({**batch, "labels": labels}, 5),
    }
    for protocol in "012":
        files[f"python2-protocol{protocol}"] = subprocess.check_output([python2, "-c", PYTHON2_PROGRAM, protocol])
    for name, content in files.items():
        loaded = pickle.loads(content, encoding="latin1")
        np.testing.assert_array_equal(loaded.get("data", loaded.get(b"data")), data)
        Path(__file__).with_name(f"{name}.pickle").write_bytes(content)


if __name__ == "__main__":
    main(sys.argv[1])

"""Write the checkpoints beside this file: python3 make_checkpoints.py PYTHON2.

In each, state_dict.weight is [[1, 2, 3], [4, 5, 6]].
"""

import argparse
import subprocess
import sys
from collections import OrderedDict
from pathlib import Path

import numpy as np
import torch

# PyTorch 0.3's format from Python 2, whose OrderedDict and integers pickle differently. Stand-ins play PyTorch.
PYTHON2_PROGRAM = """
import collections, cPickle, struct, sys, types
for name in ("torch", "torch._utils"):
    sys.modules[name] = types.ModuleType(name)
class FloatStorage(object): pass
def _rebuild_tensor(): pass
for module, thing in (("torch", FloatStorage), ("torch._utils", _rebuild_tensor)):
    thing.__module__ = module
    setattr(sys.modules[module], thing.__name__, thing)
class Tensor(object):
    def __reduce__(self): return _rebuild_tensor, (FloatStorage(), 0L, (2L, 3L), (3L, 1L))
pickler = cPickle.Pickler(sys.stdout, 2)
pickler.persistent_id = lambda x: (
    ("storage", FloatStorage, "94", "cuda:0", 8L, ("95", 2L, 6L)) if isinstance(x, FloatStorage) else None)
for value in (0x1950a86a20f9469cfc6c, 1001, {"little_endian": True}):
    cPickle.dump(value, sys.stdout, 2)
pickler.dump({"best_prec1": 91.5, "state_dict": collections.OrderedDict(weight=Tensor())})
cPickle.dump(["94"], sys.stdout, 2)
sys.stdout.write(struct.pack("<q8f", 8, 0, 0, 1, 2, 3, 4, 5, 6))
"""


def main(python2: str) -> None:
    """Save the same numbers in each format, type and layout, among the other things that checkpoints hold."""
    here = Path(__file__).parent
    weight = torch.arange(1.0, 7.0).reshape(2, 3)
    tensors = OrderedDict(
        weight=weight,
        half=weight.half(),
        bfloat=weight.bfloat16(),
        double=weight.double(),
        transposed=weight.t().contiguous().t(),
        view=torch.arange(-3.0, 9.0)[4:10].reshape(2, 3),
        parameter=torch.nn.Parameter(weight),
        count=torch.tensor(7),
    )
    extras = {"args": argparse.Namespace(lr=0.1), "score": np.float64(0.5), "tags": {"a"}, "note": "long " * 40}
    checkpoint: dict[str, object] = {"state_dict": tensors, **extras}
    torch.save(checkpoint, here / "zip.pt")
    torch.save(checkpoint, here / "protocol4.pt", pickle_protocol=4)
    torch.save(checkpoint, here / "legacy.pt", _use_new_zipfile_serialization=False)
    (here / "python2.pt").write_bytes(subprocess.check_output([python2, "-c", PYTHON2_PROGRAM]))
    torch.testing.assert_close(torch.load(here / "python2.pt", map_location="cpu")["state_dict"]["weight"], weight)


if __name__ == "__main__":
    main(sys.argv[1])

"""A model's state in a file: an npz archive, written and read a stretch at a time."""

from __future__ import annotations

import contextlib
import glob
import json
import os
import zipfile
from typing import Any

import numpy as np

from ._parameters import Parameters
from ._tensors import loaded_torch

_VERSION = 2
_LAYOUT = "layout.json"
_STRETCHES = 16  # whose sums stand for a frozen tensor


def layout_of(parameters: Parameters, buffers: list[str], frozen: dict[str, Any], inherited: bool) -> dict[str, Any]:
    """Returns what a model must share with the one whose state it loads."""
    return {
        "version": _VERSION, "tensors": [[p.tensor.name, list(p.tensor.shape), p.tensor.wide.name] for p in parameters],
        "buffers": buffers, "inherited": inherited,
        "frozen": {name: _fingerprint(source) for name, source in frozen.items()},
    }


def _fingerprint(parameter: Any) -> list[tuple[float, float]]:
    """Returns the sums of a frozen tensor's stretches, or none if it has no plain values.

    Each comes with what rounding may change it by, as when an adapter is folded into the weight and out again.
    """
    try:
        rounding = max(loaded_torch().finfo(parameter.dtype).eps, 1e-5) if parameter.is_floating_point() else 0
        stretches = (part.float().nan_to_num() for part in parameter.detach().flatten().chunk(_STRETCHES))
        return [(float(part.cpu().double().sum()), 2 * rounding * float(part.norm())) for part in stretches]
    except (RuntimeError, ValueError, TypeError):
        return []


def inherited_tensors(folder: str) -> set[str]:
    """Returns the tensors of a stored run that began under version 1, which could train frozen ones too."""
    for path in glob.glob(os.path.join(glob.escape(folder), "state*.bin")):
        with contextlib.suppress(zipfile.BadZipFile, KeyError, ValueError, OSError), zipfile.ZipFile(path) as archive:
            layout = json.loads(archive.read(_LAYOUT))
            if layout["version"] == 1 or layout["inherited"]:
                return {name for name, _, _ in layout["tensors"]}
    return set()


def save(path: str, parameters: Parameters, layout: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
    """Writes the current point, its layout, and any further arrays."""
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_LAYOUT), json.dumps(layout))
        for index, parameter in enumerate(parameters):
            dtype = parameter.tensor.wide.newbyteorder("<")
            with archive.open(f"parameter{index}.npy", "w", force_zip64=True) as entry:
                header = {"descr": dtype.str, "fortran_order": False, "shape": parameter.tensor.shape}
                np.lib.format.write_array_header_1_0(entry, header)
                for stretch in parameter.stretches:
                    entry.write(stretch.get().astype(dtype, copy=False).tobytes())
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as entry:
                np.lib.format.write_array(entry, array, allow_pickle=False)


def load(path: str, parameters: Parameters, layout: dict[str, Any]) -> dict[str, np.ndarray]:
    """Sets the current point, and returns the further arrays. A damaged file, or another model's, changes nothing."""
    try:
        with zipfile.ZipFile(path) as archive:
            if archive.testzip() is not None:
                raise zipfile.BadZipFile("a checksum is wrong")
            _check_layout(path, json.loads(archive.read(_LAYOUT)), layout)
            arrays = {}
            for name in archive.namelist():
                if name.endswith(".npy") and not name.startswith("parameter"):
                    with archive.open(name) as entry:
                        arrays[name[:-4]] = np.lib.format.read_array(entry, allow_pickle=False)
            for index, parameter in enumerate(parameters):
                with archive.open(f"parameter{index}.npy") as entry:
                    np.lib.format.read_magic(entry)
                    _, _, dtype = np.lib.format.read_array_header_1_0(entry)
                    for stretch in parameter.stretches:
                        data = entry.read((stretch.end - stretch.start) * dtype.itemsize)
                        stretch.put(np.frombuffer(data, dtype).astype(parameter.tensor.wide))
            return arrays
    except (zipfile.BadZipFile, KeyError, EOFError) as error:
        raise ValueError(f"{path} is damaged, or zosah.fit did not write it: {error}") from None


def _check_layout(path: str, stored: dict[str, Any], wanted: dict[str, Any]) -> None:
    if not 1 <= stored["version"] <= _VERSION:
        raise ValueError(f"{path} has version {stored['version']}, and this package reads up to version {_VERSION}")
    for kind in ("tensors", "buffers"):
        if len(stored[kind]) != len(wanted[kind]):
            raise ValueError(f"{path} has {len(stored[kind])} {kind}, but the model has {len(wanted[kind])}")
        for theirs, ours in zip(stored[kind], wanted[kind]):
            if theirs != ours:
                raise ValueError(f"{path} is another model's: it has {theirs} where this one has {ours}")
    for name, theirs in stored.get("frozen", {}).items():
        ours = wanted["frozen"].get(name, [])
        if len(ours) != len(theirs) or any(abs(a - b) > slack for (a, slack), (b, _) in zip(theirs, ours)):
            raise ValueError(f"{path} was trained beside other frozen weights: {name} differs")

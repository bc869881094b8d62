"""A model's state in a file: an npz archive, written and read a stretch at a time."""

from __future__ import annotations

import json
import zipfile
from typing import Any

import numpy as np

from ._parameters import Parameters

_VERSION = 1
_LAYOUT = "layout.json"


def _layout(parameters: Parameters, buffers: list[str]) -> dict[str, Any]:
    tensors = [[p.tensor.name, list(p.tensor.shape), p.tensor.wide.name] for p in parameters]
    return {"version": _VERSION, "tensors": tensors, "buffers": buffers}


def save(path: str, parameters: Parameters, buffers: list[str], arrays: dict[str, np.ndarray]) -> None:
    """Writes the current point, the names of the buffers, and any further arrays."""
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_LAYOUT), json.dumps(_layout(parameters, buffers)))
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


def load(path: str, parameters: Parameters, buffers: list[str]) -> dict[str, np.ndarray]:
    """Sets the current point, and returns the further arrays. A damaged file, or another model's, changes nothing."""
    try:
        with zipfile.ZipFile(path) as archive:
            if archive.testzip() is not None:
                raise zipfile.BadZipFile("a checksum is wrong")
            _check_layout(path, json.loads(archive.read(_LAYOUT)), _layout(parameters, buffers))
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
    if stored["version"] != _VERSION:
        raise ValueError(f"{path} has version {stored['version']}, and this package reads version {_VERSION}")
    for kind in ("tensors", "buffers"):
        if len(stored[kind]) != len(wanted[kind]):
            raise ValueError(f"{path} has {len(stored[kind])} {kind}, but the model has {len(wanted[kind])}")
        for theirs, ours in zip(stored[kind], wanted[kind]):
            if theirs != ours:
                raise ValueError(f"{path} is another model's: it has {theirs} where this one has {ours}")

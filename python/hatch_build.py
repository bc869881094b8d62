"""Compiles the zosah command into the wheel, for this machine or for $GOOS and $GOARCH."""

from __future__ import annotations

import os
import pathlib
import subprocess
import tempfile
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

# The binary is static, so it suits every C library, and it needs no Python.
_PLATFORMS = {
    "linux/amd64": "manylinux2014_x86_64.musllinux_1_1_x86_64",
    "linux/arm64": "manylinux2014_aarch64.musllinux_1_1_aarch64",
    "darwin/amd64": "macosx_12_0_x86_64",
    "darwin/arm64": "macosx_12_0_arm64",
    "windows/amd64": "win_amd64",
    "windows/arm64": "win_arm64",
}


class BinaryHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        root = pathlib.Path(self.root)
        target = "/".join(subprocess.check_output(["go", "env", "GOOS", "GOARCH"], text=True).split())
        if target not in _PLATFORMS:
            raise ValueError(f"zosah has wheels for {', '.join(_PLATFORMS)}, not for {target}")
        self._scratch = tempfile.TemporaryDirectory()
        name = "zosah.exe" if target.startswith("windows") else "zosah"
        binary = (root / "zosah" / "bin" if version == "editable" else pathlib.Path(self._scratch.name)) / name
        subprocess.run(
            ["go", "build", "-trimpath", "-buildvcs=false", "-ldflags=-s -w", "-o", binary, "./cmd/zosah"],
            cwd=root.parent, env=os.environ | {"CGO_ENABLED": "0"}, check=True,
        )
        build_data.update(pure_python=False, tag=f"py3-none-{_PLATFORMS[target]}")
        if version != "editable":
            build_data["force_include"][os.fspath(binary)] = f"zosah/bin/{name}"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._scratch.cleanup()

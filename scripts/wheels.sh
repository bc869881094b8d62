#!/usr/bin/env bash
# Builds the Python package's wheels for Linux, macOS and Windows, on x86-64 and arm64, into a folder (default: dist).
# It needs only Python and pip.

set -euo pipefail

for system in linux darwin windows; do
	for processor in amd64 arm64; do
		GOOS=$system GOARCH=$processor python3 -m pip wheel --no-deps --wheel-dir "${1:-dist}" "$(dirname "$0")/../python"
	done
done

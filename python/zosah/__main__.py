"""The zosah command that pip puts on the PATH. It hands over to the wheel's binary."""

import os
import signal
import subprocess
import sys

from ._binary import BUNDLED


def main() -> None:
    if sys.platform == "win32":  # which has no exec; Ctrl-C reaches the binary too
        signal.signal(signal.SIGINT, lambda *_: None)
        sys.exit(subprocess.call([BUNDLED, *sys.argv[1:]]))
    os.execv(BUNDLED, ["zosah", *sys.argv[1:]])


if __name__ == "__main__":
    main()

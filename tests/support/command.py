"""The command line, run as a user runs it."""

import subprocess
import sys


def siftrig(*arguments, stdin=""):
    command = [sys.executable, "-m", "siftrig", *map(str, arguments)]
    return subprocess.run(command, input=stdin, capture_output=True, text=True, timeout=120, check=False)

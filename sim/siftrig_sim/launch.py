"""Calls cocotb's runner: `python -m siftrig_sim.launch build|test SIMULATOR JSON-ARGUMENTS`."""

import json
import os
import sys

from cocotb_tools.runner import get_runner

if __name__ == "__main__":
    action, simulator, arguments = sys.argv[1:]
    os.environ["SIFTRIG_LAUNCHER"] = str(os.getpid())
    getattr(get_runner(simulator), action)(**json.loads(arguments))

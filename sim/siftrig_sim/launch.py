"""Calls cocotb's runner: `python -m siftrig_sim.launch build|test SIMULATOR JSON-ARGUMENTS`."""

import json
import os
import sys
from pathlib import Path

from cocotb_tools import config
from cocotb_tools.runner import get_runner

if __name__ == "__main__":
    action, simulator, arguments = sys.argv[1:]
    os.environ["SIFTRIG_LAUNCHER"] = str(os.getpid())
    given = json.loads(arguments)
    if action == "build":  # cocotb's own paths go into a makefile unquoted, and may have spaces
        for name in ("libs_dir", "share_dir"):
            (link := Path(given["build_dir"], name)).symlink_to(getattr(config, name))
            setattr(config, name, link)
    getattr(get_runner(simulator), action)(**given)

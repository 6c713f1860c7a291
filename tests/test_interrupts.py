import subprocess
import sys

import pytest

SCRIPT = """
import signal, time
from siftrig.interrupts import raise_on_sigterm

class Finalised:
    def __del__(self):
        signal.raise_signal(signal.{name})

raise_on_sigterm(SystemExit(7))
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    Finalised()
    time.sleep(30)
finally:
    print("left")
"""


@pytest.mark.parametrize("name", ["SIGTERM", "SIGINT"])
def test_a_signal_that_comes_during_a_finaliser_still_stops_the_process(name):
    done = subprocess.run([sys.executable, "-c", SCRIPT.format(name=name)], capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stdout, done.stderr) == (7, "left\n", "")

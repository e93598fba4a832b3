"""Peak memory of one call, measured in a new process (Linux)."""

import subprocess
import sys
from pathlib import Path

SCRIPT = """
import re
from workloads import *

def megabytes(field):
    status = open("/proc/self/status").read()
    return int(re.search(field + r":\\s+(\\d+)", status)[1]) * 1024 / 1e6

before = megabytes("VmRSS")
{call}
print(megabytes("VmHWM"), megabytes("VmHWM") - before)
"""


def peak_megabytes(call: str) -> tuple[float, float]:
    """The whole process's peak, and how far the call raised it."""
    command = [sys.executable, "-c", SCRIPT.format(call=call)]
    printed = subprocess.check_output(command, cwd=Path(__file__).parent, text=True)
    whole, added = map(float, printed.split())
    return whole, added

"""Peak memory of one call, measured in a new process (Linux)."""

import subprocess
import sys
from pathlib import Path

SCRIPT = """
import re
from dataclasses import replace
from workloads import *

{call}
print(re.search(r"VmHWM:\\s+(\\d+)", open("/proc/self/status").read())[1])
"""


def peak_megabytes(call: str) -> float:
    command = [sys.executable, "-c", SCRIPT.format(call=call)]
    return int(subprocess.check_output(command, cwd=Path(__file__).parent)) * 1024 / 1e6

"""A screening task that misbehaves as the model's file name says."""

import ctypes
import os
import subprocess
import sys
import time
from pathlib import Path

from sbml2circuit.screening.row import screen_one


def misbehave(job, settings):
    name = Path(job.source).stem
    if name == "hangs":
        # Inside C and holding the interpreter's lock, as a stuck library would.
        ctypes.PyDLL(None).sleep(600)
    elif name == "dies":
        ctypes.string_at(0)
    elif name == "swells":
        hoard = []
        while len(hoard) < 200:
            hoard.append(b"x" * 10**7)
            time.sleep(0.005)
    elif name == "launches":
        # As a Windows virtual environment's python.exe does, it leaves the work to a child.
        code = "import os, sys, time; open(sys.argv[1], 'w').write(str(os.getpid())); x = b'x' * 600_000_000; time.sleep(200)"
        subprocess.run([sys.executable, "-c", code, Path(job.source).parent.with_name("pid")])
    elif name == "raises":
        raise ZeroDivisionError
    outcome = screen_one(job, settings)
    outcome.cells["name"] = str(os.getpid())
    return outcome

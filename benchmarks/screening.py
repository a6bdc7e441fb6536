"""How screening scales with workers on a folder of models, and with the number of files.

python benchmarks/screening.py [FOLDER]
"""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

import sbml2circuit as s2c


def screen(folder, jobs):
    """The seconds taken, and the parent process's peak memory in MB."""
    with tempfile.TemporaryDirectory() as scratch:
        arguments = ["screen", folder, "-o", f"{scratch}/table.csv", "--jobs", str(jobs), "--no-check"]
        start, peak = time.perf_counter(), 0
        with psutil.Popen(
            [sys.executable, "-m", "sbml2circuit", *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        ) as parent:
            while parent.poll() is None:
                with suppress(psutil.Error):
                    peak = max(peak, parent.memory_info().rss)
                time.sleep(0.1)
        assert parent.returncode == 0
        return time.perf_counter() - start, peak / 1e6


for folder in sys.argv[1:]:
    (one, _), (two, _) = screen(folder, 1), screen(folder, 2)
    print(f"{folder}: {one:.0f} s with one worker, {two:.0f} s with two, {one / two:.2f} x as fast")

model = s2c.analyze("example:schlogl", check=False).to_sbml()
for count in 500, 5_000:
    with tempfile.TemporaryDirectory() as folder:
        for i in range(count):
            Path(folder, f"{i}.xml").write_text(model, encoding="utf-8")
        seconds, megabytes = screen(folder, 2)
    print(f"{count:,} files: {seconds:.1f} s, parent's peak {megabytes:.0f} MB")

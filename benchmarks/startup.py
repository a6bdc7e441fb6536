"""The time of a whole `analyze` command on a small model, against importing Tellurium.

python benchmarks/startup.py [MODEL]
"""

import statistics
import subprocess
import sys
import time

COMMANDS = {
    "import tellurium": ["-c", "import tellurium"],
    "analyze": ["-m", "sbml2circuit", "analyze", (sys.argv[1:] or ["example:ras"])[0]],
    "--help": ["-m", "sbml2circuit", "--help"],
}
seconds = {label: [] for label in COMMANDS}
for _ in range(7):
    for label, arguments in COMMANDS.items():
        start = time.perf_counter()
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
        seconds[label].append(time.perf_counter() - start)
for label, times in seconds.items():
    print(
        f"{label:17}{statistics.median(times):.2f} s, "
        f"{statistics.median(times) / statistics.median(seconds['import tellurium']):.2f} x"
    )

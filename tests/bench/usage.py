"""The time and memory of one command."""

import json
import subprocess
import sys

# A child of this process would be charged with its memory, so a fresh one starts the command.
STARTER = """import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], check=True)
print([time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss])"""


def run_measured(*command):
    """The lines that it prints, its seconds, and its peak of memory in MB."""
    *printed, usage = subprocess.check_output(
        [sys.executable, "-c", STARTER, *command]
    ).splitlines()
    seconds, peak_kb = json.loads(usage)
    return printed, seconds, peak_kb / 1000

"""Times `cutwin report` on a year of one machine's logs, a compressed file for each day.

Run it from tests/, after `cargo build --profile dist`: ../target/venv/bin/python -m bench.report
With CUTWIN_DATA set, the year is a real machine's days, dated anew. Without, it is simulated.
"""

import datetime
import json
import lzma
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from bench.usage import run_measured
from harness.processes import ROOT

CUTWIN = ROOT / "target/dist/cutwin"
DAYS, MOST_S, MOST_MB = 365, 60, 200


def measured_days(folder):
    flags = ["--mtconnect", folder / "nist-devices.xml", "--device", "Mazak01"]
    days = []
    for path in sorted(folder.glob("days/Mazak01-*")):
        text = lzma.decompress(path.read_bytes())
        days.append(b"".join(re.findall(b"(?m)^" + text.splitlines()[-1][:10] + b".*\n", text)))
    return flags, days


def simulated_days(folder):
    flags, log = ["--mtconnect", folder / "Devices.xml"], folder / "log"
    command = [CUTWIN, "simulate", "--log", log, *flags, "--minutes", str(30 * 1440 - 900)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    days = {}
    for line in log.read_bytes().splitlines(keepends=True)[1:]:
        days.setdefault(line[:10], []).append(line)
    return flags, [b"".join(lines) for lines in days.values()]


with tempfile.TemporaryDirectory() as name:
    folder, data = Path(name), os.environ.get("CUTWIN_DATA")
    flags, days = measured_days(Path(data, "mtconnect")) if data else simulated_days(folder)
    (folder / "year").mkdir()
    size = 0
    for number in range(DAYS):
        day, date = days[number % len(days)], datetime.date(2024, 1, 1) + datetime.timedelta(number)
        text = day.replace(day[:10], date.isoformat().encode())
        (folder / f"year/{date}.xz").write_bytes(lzma.compress(text, preset=0))
        size += len(text)

    command = [CUTWIN, "report", *flags, folder / "year", "--html", folder / "page.html", "--json"]
    printed, seconds, peak_mb = run_measured(*command)
    (machine,) = json.loads(printed[0])["machines"]
    page_mb = (folder / "page.html").stat().st_size / 1e6

kind = "measured" if data else "simulated"
print(
    f"{len(machine['days'])} {kind} days, {size / 1e6:.0f} MB of text,"
    f" {machine['cutting_s'] / 3600:.0f} h of cutting: {seconds:.1f} s and {peak_mb:.0f} MB;"
    f" the page has {page_mb:.1f} MB"
)
sys.exit(0 if len(machine["days"]) == DAYS and seconds < MOST_S and peak_mb < MOST_MB else 1)

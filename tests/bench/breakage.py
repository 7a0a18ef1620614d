"""How small a jump in load is caught, and what uneven stock costs. All is simulated."""

import tempfile
from pathlib import Path

from harness.hard_days import VISITS_IN_A_DAY, score

# The tests use other seeds.
DAYS = range(1000, 1100)

with tempfile.TemporaryDirectory() as folder:
    for stocks in ((0, 0.02, 0.05), (0.1,)):
        for factor in (1.3, 1.6, 2):
            caught, false = score(Path(folder), DAYS, factor, stocks)
            print(
                f"stock varies by up to {max(stocks):.0%}, a jump of {factor - 1:.0%}: {caught} of "
                f"{len(DAYS)} caught; {len(false)} false in {len(DAYS) * VISITS_IN_A_DAY} visits"
            )

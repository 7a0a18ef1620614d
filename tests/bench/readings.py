"""Times `cutwin readings` on a made-up file of each format, at a usual size and at ten times that.

Run it from tests/, after `cargo build --profile dist`: ../target/venv/bin/python -m bench.readings
"""

import sys
import tempfile
from pathlib import Path

from bench.usage import run_measured
from harness.processes import ROOT

CUTWIN = ROOT / "target/dist/cutwin"
# A shift's parts, with twenty sizes on each.
PARTS, SIZES = 250, range(1, 21)
MOST_GROWTH = 15


def qdas(parts):
    yield from (f"K2002/{size} D{size}\nK2101/{size} 25\n" for size in SIZES)
    for part in parts:
        values = "\x0f".join("25.004\x140\x1424.12.2026/08:00:00" for _ in SIZES)
        yield f"{values}\nK0014/0 {part}\n"


def qif(parts):
    item = "DiameterCharacteristicItem"
    yield "<QIFDocument><Characteristics>"
    yield from (f'<{item} id="{size}"><Name>D{size}</Name></{item}>' for size in SIZES)
    yield "</Characteristics><Results>"
    reading = "DiameterCharacteristicMeasurement"
    for _ in parts:
        yield "<MeasurementResults><MeasuredCharacteristics><CharacteristicMeasurements>"
        for size in SIZES:
            yield f"<{reading}><CharacteristicItemId>{size}</CharacteristicItemId>"
            yield f"<Value>25.004</Value></{reading}>"
        yield "</CharacteristicMeasurements></MeasuredCharacteristics></MeasurementResults>"
    yield "</Results></QIFDocument>"


def pcdmis(parts):
    for part in parts:
        yield f"SER NUMBER : {part}\n"
        for size in SIZES:
            yield f"DIM D{size}= LOCATION OF CIRCLE C  UNITS=MM\n"
            yield "AX  NOMINAL  +TOL  -TOL  MEAS\nD  25.000  0.020  0.020  25.004\n"


def probe(parts):
    for part in parts:
        for size in SIZES:
            yield f"COMPONENT NO {part} FEATURE NO {size}\nSIZE D25.0 ACTUAL 25.004 DEV 0.004\n"


def calypso(parts):
    yield "planid\tpartnb\tid\tactual\tnominal\tuppertol\tlowertol\n"
    for part in parts:
        yield from (f"pin\t{part}\tD{size}\t25.004\t25\t0.02\t-0.02\n" for size in SIZES)


def table(parts):
    yield ",".join(["Part", "Time", *(f"D{size}" for size in SIZES)]) + "\n"
    yield from (f"{part},2026-12-24 08:00{',25.004' * len(SIZES)}\n" for part in parts)


def measure(folder, write, parts):
    path = folder / "gauge.txt"
    path.write_text("".join(write(range(1, parts + 1))))
    printed, seconds, peak_mb = run_measured(CUTWIN, "readings", path, "--json", "--zone", "UTC")
    assert len(printed) == parts * len(SIZES)
    return path.stat().st_size / 1e6, seconds, peak_mb


is_linear = True
with tempfile.TemporaryDirectory() as name:
    for write in (qdas, qif, pcdmis, probe, calypso, table):
        usual, large = (measure(Path(name), write, parts) for parts in (PARTS, 10 * PARTS))
        is_linear &= all(b < MOST_GROWTH * a for a, b in zip(usual, large, strict=True))
        figures = (f"{mb:.1f} MB: {s:.3f} s and {peak:.0f} MB" for mb, s, peak in (usual, large))
        print(f"{write.__name__:8}", "; ".join(figures))
sys.exit(0 if is_linear else 1)

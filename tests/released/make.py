"""Records what a release offers, from its own checkout and its own build:

    CUTWIN=BINARY PYTHONPATH=tests target/venv/bin/python tests/released/make.py CHECKOUT FOLDER

A folder is made once, and never changed.
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

from conftest import Site
from harness.offered import offered
from harness.processes import NODE_MODULES, printed

checkout, folder = map(Path, sys.argv[1:])
folder.mkdir()
for name in ("plant", "job", "dynamics", "setup"):
    shutil.copy(checkout / f"deploy/{name}.toml", folder)
queries = {
    target["query"]
    for path in checkout.glob("dashboards/*.json")
    for panel in json.loads(path.read_text())["panels"]
    for target in panel.get("targets", [])
}
(folder / "queries.influxql").write_text("\n".join(sorted(queries)) + "\n")
image = ("--exclude-source-info", "--output", folder / "proto.binpb")
printed(NODE_MODULES / ".bin/buf", "build", checkout / "proto", *image)
with tempfile.TemporaryDirectory() as name, Site(Path(name)) as site:
    site.broker.start()
    (folder / "offered.txt").write_text("\n".join(sorted(offered(folder, site))) + "\n")

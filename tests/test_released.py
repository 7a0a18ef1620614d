"""A program that was written against a release keeps working. `.ci/run` checks the protobuf."""

import pytest

from harness.offered import offered
from harness.processes import ROOT

RELEASES = sorted(path.parent for path in ROOT.glob("tests/released/*/offered.txt"))


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_every_flag_topic_field_and_metric_of_a_release_is_still_offered(site, release):
    promised = set((release / "offered.txt").read_text().splitlines())
    assert len(promised) > 500
    assert sorted(promised - offered(release, site)) == []

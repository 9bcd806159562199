"""A merged file gives Pythia the total cross section, and each process its share."""

import numpy as np
import pytest
from helpers import shard_files as files
from helpers.showering import shower

from arcane_cli.jobs.merging.job import merge_files
from arcane_cli.options import ReadOptions

pytestmark = pytest.mark.interop


@pytest.mark.filterwarnings("ignore:the files hold different kinds")
def test_shards_average_and_processes_add(tmp_path):
    paths = [
        files.madgraph(tmp_path / "a.lhe", 450, 100, 1, norm="sum", idwtup=3, lepton=13),
        files.madgraph(tmp_path / "b.lhe", 450, 300, 2, norm="sum", idwtup=3, lepton=13),
        files.madgraph(tmp_path / "c.lhe", 150, 200, 3, "e+ e- > h", process=2, lepton=13),
    ]
    merge_files([str(path) for path in paths], str(tmp_path / "all.lhe"), ReadOptions(), "add")
    seen = shower(tmp_path / "all.lhe", "PartonLevel:all = off", "Check:event = off")
    assert (len(seen.weights), seen.cross_section) == (600, pytest.approx(600))
    shares = np.bincount(seen.processes, seen.weights)[1:] / 600
    assert shares == pytest.approx([450, 150])

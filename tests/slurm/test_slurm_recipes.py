"""The manual's Slurm recipes, cut from its pages and run on a real Slurm."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from helpers.local_slurm import local_slurm
from helpers.sherpa_runs import WORK, write_card
from helpers.support import PROJECT, arcane

from arcane_cli import reweight, stats

pytestmark = [pytest.mark.slurm, pytest.mark.timeout(900)]


def recipe(page, words):
    blocks = re.findall(r"(?ms)^```bash\n(.*?)^```", (PROJECT / "docs" / page).read_text())
    (found,) = (block for block in blocks if words in block)
    return found


@pytest.fixture(scope="module")
def slurm():
    # munge wants a folder that all may enter, which pytest's are not.
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)
        with local_slurm(Path(folder)) as environment:
            yield environment | {
                "PATH": f"{Path(sys.executable).parent}{os.pathsep}{environment['PATH']}",
                "DASK_JOBQUEUE__SLURM__INTERFACE": "lo",
            }


@pytest.fixture
def run(slurm, tmp_path):
    def run(code, succeeds=True):
        done = subprocess.run(
            ["bash", "-c", code], cwd=tmp_path, env=slurm, capture_output=True, text=True
        )
        logs = "".join(path.read_text() for path in tmp_path.glob("log/*"))
        assert (done.returncode == 0) == succeeds, f"{code}\n{done.stderr}\n{logs}"

    (tmp_path / "shards").mkdir()
    (tmp_path / "reweight.sh").write_text(recipe("grid.md", "#SBATCH"))
    return run


def make_shards(folder, count):
    shards = [folder / "shards" / f"{seed}.lhe.gz" for seed in range(count)]
    for seed, shard in enumerate(shards):
        arcane("generate", shard, "-n", 1000, "--seed", seed)
    arcane("plan", *shards, "-o", folder / "plan.json")
    return shards


def assert_reweighted(folder, shards):
    """Each output is there, and is what the same plan gives without a cluster."""
    assert sorted(path.name for path in folder.glob("out/[!.]*")) == [each.name for each in shards]
    for shard in shards:
        reweight(shard, folder / shard.name, plan=folder / "plan.json")
        assert (folder / "out" / shard.name).read_bytes() == (folder / shard.name).read_bytes()


def test_sherpas_array_makes_the_shards_that_the_next_array_reweights(run, tmp_path):
    shutil.move(write_card(tmp_path, "dy"), tmp_path / "card.yaml")
    arcane("sherpa", tmp_path / "card.yaml", "--prepare", "--work", WORK)
    (tmp_path / "work").symlink_to(WORK)
    (tmp_path / "log").mkdir()
    (tmp_path / "sherpa.sh").write_text(recipe("sherpa.md", "#SBATCH"))
    run("sbatch --wait --array=1-2 sherpa.sh 300")
    shards = sorted(tmp_path.glob("shards/*"))
    assert [sample.sums.events for sample in stats(shards).samples] == [300, 300]
    arcane("plan", *shards, "-o", tmp_path / "plan.json", "--overweight", 0.01)
    run(recipe("grid.md", "sbatch --wait"))
    assert_reweighted(tmp_path, shards)


def test_the_array_fails_without_shards_and_on_a_bad_one(run, tmp_path):
    run(recipe("grid.md", "sbatch --wait"), succeeds=False)
    shards = make_shards(tmp_path, 2)
    (tmp_path / "shards" / "cut.lhe.gz").write_bytes(shards[0].read_bytes()[:20_000])
    run(recipe("grid.md", "sbatch --wait"), succeeds=False)
    assert "cut.lhe.gz" in (tmp_path / "log" / "3.log").read_text()
    assert_reweighted(tmp_path, shards)


def test_batch_through_dask_jobqueue(run, tmp_path):
    shards = make_shards(tmp_path, 2)
    (tmp_path / "docs").symlink_to(PROJECT / "docs")
    run(recipe("grid.md", "dask_batch.py"))
    assert_reweighted(tmp_path, shards)

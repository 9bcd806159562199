"""The same events are known again, whatever else differs, and no others are taken for them."""

import warnings

import numpy as np
import pytest
import uproot
from helpers import shard_files as files
from helpers import toy_samples, toys
from helpers.support import arcane, file_text

import arcane_cli
from arcane_cli import ArcaneWarning, InputError
from arcane_cli.jobs.grid.planning import make_plan
from arcane_cli.options import ReadOptions, RunOptions, Settings

WEIGHTS = np.random.default_rng(0).exponential(size=400)


def complaints(paths, **reading):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        arcane_cli.stats(paths, reading=ReadOptions(**reading))
    return [str(each.message) for each in caught if "count double" in str(each.message)]


def _output(original, target):
    arcane_cli.unweight(original, target, efficiency=0.7)
    return target


def _text(target, text):
    target.write_bytes(text.encode())
    return target


def _events(target, which):
    events = np.array(files.drawn_events(WEIGHTS, 1))[which]
    return _text(target, file_text(events))


COPIES = {
    "a comment": lambda a, b: files.write(b, WEIGHTS, 1, header="<!-- run 2 -->\n"),
    "line ends": lambda a, b: _text(b, "<!-- -->" + a.read_text().replace("\n", "\r\n")),
    "a shorter run": lambda a, b: files.write(b, WEIGHTS[:37], 1),
    "three events": lambda a, b: files.write(b, WEIGHTS[:3], 1),
    "another scale": lambda a, b: files.write(b, WEIGHTS[:200] * 1.02, 1),
    "an overlap": lambda a, b: _events(b, slice(100, None)),
    "another order": lambda a, b: _events(b, np.random.default_rng(0).permutation(400)),
    "its output": _output,
}


@pytest.mark.parametrize("kind", COPIES)
def test_a_copy_is_known_by_its_events(kind, tmp_path):
    original = files.write(tmp_path / "a.lhe", WEIGHTS, 1)
    copy = COPIES[kind](original, tmp_path / "b.lhe")
    other = files.write(tmp_path / "c.lhe", WEIGHTS, 2)
    for paths in ([original, other, copy], [copy, other, original]):
        (message,) = complaints(paths)
        assert "c.lhe" not in message
    settings = Settings(step="unweight"), ReadOptions(), RunOptions()
    make_plan([str(original)], str(tmp_path / "a.json"), *settings)
    with pytest.raises(InputError, match=r"count double|differs in"):
        make_plan([str(tmp_path / "a.json"), str(copy)], str(tmp_path / "b.json"), *settings)


def test_a_root_twin_and_a_file_concatenated_to_itself(tmp_path):
    original = files.write(tmp_path / "a.lhe", WEIGHTS, 1)
    assert complaints([original, _output(original, tmp_path / "b.root")])
    assert complaints(_text(tmp_path / "twice.lhe", original.read_text() * 2))


def test_trees_without_particles(tmp_path):
    def tree(name, seed, entries):
        values = np.random.default_rng(seed).random(entries)
        with uproot.recreate(tmp_path / name) as file:
            file["events"] = {"weight": np.ones(entries), "event": np.arange(entries), "x": values}
        return tmp_path / name

    assert complaints([tree("a.root", 1, 500), tree("b.root", 1, 90)], weight="weight")
    assert not complaints([tree("a.root", 1, 500), tree("b.root", 2, 500)], weight="weight")


def test_other_seeds_are_not_taken_for_copies(tmp_path):
    paths = [files.write(tmp_path / f"{s}.lhe", np.ones(1 + s % 40), s) for s in range(80)]
    paths += [toys.two_pathways(20, s).write(tmp_path / f"toy{s}.lhe") for s in range(20)]
    assert not complaints(paths[:80])
    assert not complaints(paths[80:])


def test_check_refuses_the_start_of_another_file(tmp_path):
    toy = toys.two_pathways(500)
    paths = [toy.write(tmp_path / "a.lhe"), toy[:100].write(tmp_path / "b.lhe", header="<!---->")]
    with pytest.raises(InputError, match="count double"):
        arcane_cli.check(paths)


@pytest.mark.slow
def test_a_model_knows_its_training_events(tmp_path):
    pytest.importorskip("jax")
    source = toy_samples.two_pathways(np.random.default_rng(0), 600).write(tmp_path / "a.lhe")
    copy = _text(tmp_path / "b.lhe", source.read_text().replace("<header>", "<header><!-- b -->"))
    model = tmp_path / "model.onnx"
    assert "count double" in arcane("train", source, copy, "-o", model, code=65).stderr
    arcane("train", source, "-o", model)
    with pytest.warns(ArcaneWarning, match="was trained on"):
        arcane_cli.reweight(copy, tmp_path / "out.lhe", model=model)
    fresh = toy_samples.two_pathways(np.random.default_rng(1), 600).write(tmp_path / "c.lhe")
    assert "trained on" not in arcane("reweight", fresh, "-", "--model", model).stderr

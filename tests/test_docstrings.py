"""The public API's docstrings give each argument, and their examples run as written."""

import doctest
import inspect
import re

import pytest
from helpers.support import PROJECT

import arcane_cli
from arcane_cli import recording

PUBLIC = {name: getattr(home, name) for home in (arcane_cli, recording) for name in home.__all__}
FUNCTIONS = [name for name, each in PUBLIC.items() if inspect.isfunction(each)]
WITH_EXAMPLES = [name for name, each in PUBLIC.items() if ">>>" in (each.__doc__ or "")]


@pytest.mark.parametrize("name", [*FUNCTIONS, "ReadOptions", "Term"])
def test_each_argument_is_given_and_an_example(name):
    arguments = inspect.getdoc(PUBLIC[name]).partition("Args:\n")[2].partition("\n\n")[0]
    assert re.findall(r"(?m)^    (\w+): ", arguments) == [
        *inspect.signature(PUBLIC[name]).parameters
    ]
    assert name in WITH_EXAMPLES


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_an_example_gives_what_it_shows(tmp_path, monkeypatch, name):
    (tmp_path / "sample_data").symlink_to(PROJECT / "sample_data")
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, None)
    assert doctest.DocTestRunner(verbose=False).run(example).failed == 0

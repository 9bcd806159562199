"""A fault of the machine is exit code 74, whichever generator's log shows it."""

import pytest

from arcane_cli.generators import programs
from arcane_cli.generators.programs import Log


def failure(tmp_path, text):
    (tmp_path / "log").write_text(f"starting\n{text}\nError: giving up\n")
    return Log(tmp_path / "log").failure("The generator", 1, "")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Fortran runtime error: No space left on device", "the disk is full"),
        ("OSError: [Errno 122] Disk quota exceeded", "over its quota"),
        ("terminate called after throwing an instance of 'std::bad_alloc'", "out of memory"),
        ("program ajob1 launch ends with non zero status: 137. Stop all", "was killed"),
        ("error while loading shared libraries: libLHAPDF.so", "a library is missing"),
    ],
)
def test_the_nodes_failure_is_worth_a_retry(tmp_path, text, cause):
    error = failure(tmp_path, text)
    assert (error.exit_code, cause in str(error), text in str(error)) == (74, True, True)


def test_a_full_temporary_folder_counts_even_if_the_program_does_not_say_so(tmp_path, monkeypatch):
    assert failure(tmp_path, "unknown particle").exit_code == 65
    monkeypatch.setattr(programs, "_LEAST_FREE", 1 << 60)
    assert failure(tmp_path, "unknown particle").exit_code == 74

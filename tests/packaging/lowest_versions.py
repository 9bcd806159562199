"""Install the lowest version that pyproject.toml allows of each dependency, and use arcane there.

Usage: python tests/packaging/lowest_versions.py FOLDER

FOLDER becomes a virtual environment. The README's `sh` blocks run in it, and so does what they
leave untouched: every compression, ROOT output, and LHEH5. The installed wheel must also hold the
whole source of the Sherpa plug-in, and the manual.
"""

import os
import re
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

PROJECT = Path(__file__).resolve().parents[2]
EXTRAS = ("report",)  # those that the README's examples use
FURTHER = """
for codec in bz2 xz zst lz4; do
    arcane unweight -q sample_data/ee_variations.lhe.gz "out.lhe.$codec"
    arcane stats "out.lhe.$codec" > /dev/null
done
arcane reweight -q sample_data/ee_mcatnlo.root out.root
arcane reweight -q sample_data/ee_variations.lhe.gz converted.root
arcane stats out.root > /dev/null
python -c 'import pylhe; pylhe.LHEFile.fromfile("learned.lhe").tofile("events.h5")'
arcane stats events.h5 > /dev/null
installed=$(python -c 'from arcane_cli.generators.sherpa.compiling import SOURCE; print(SOURCE)')
diff -r "$installed" sample_data/../arcane_cli/generators/sherpa/plugin
page=$(python -c 'from arcane_cli.manual import manual_page; print(manual_page("recording"))')
cmp "$page" sample_data/../docs/recording.md
"""


def lowest(requirement):
    """`name>=1.2,<2; marker` as `name==1.2; marker`."""
    wanted, separator, marker = requirement.partition(";")
    name = re.match(r"[\w.-]+(\[.*?\])?", wanted)[0]
    if not (bound := re.search(r">=\s*([\w.]+)", wanted)):
        sys.exit(f"pyproject.toml gives no lower bound for {name}.")
    return f"{name}=={bound[1]}{separator}{marker}"


def main(folder):
    project = tomllib.loads((PROJECT / "pyproject.toml").read_text())["project"]
    optional = (each for extra in EXTRAS for each in project["optional-dependencies"][extra])
    pins = [lowest(each) for each in (*project["dependencies"], *optional)]
    programs = Path(folder).resolve() / "bin"
    if not (programs / "python").exists():
        venv.create(folder, with_pip=True)
    pip = [programs / "python", "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    subprocess.run([*pip, "--prefer-binary", "--no-compile", *pins, PROJECT], check=True)

    blocks = re.findall(r"(?ms)^```sh\n(.*?)^```", (PROJECT / "README.md").read_text())
    if not blocks:
        sys.exit("The README has no example.")
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    environment["PATH"] = f"{programs}{os.pathsep}{environment['PATH']}"
    with tempfile.TemporaryDirectory() as work:
        (Path(work) / "sample_data").symlink_to(PROJECT / "sample_data")
        for script in (*blocks, FURTHER):
            shell = ["bash", "-e", "-o", "pipefail", "-c", script]
            subprocess.run(shell, cwd=work, env=environment, check=True)
    print("The examples run with:", ", ".join(pins))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])

import os
import shutil
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import inkdb

ROOT = Path(__file__).parents[1]
PACKAGES = {"inkdb": "inkdb", "importers": "inkdb/importers", "migrations": "inkdb/migrations"}


def test_every_public_name_loads():
    assert all(getattr(inkdb, name).__name__ == name for name in inkdb.__all__)


def test_the_wheel_has_every_module_under_one_name_and_runs_the_demo():
    for name in (*PACKAGES, "pyproject.toml", "README.md"):
        (shutil.copytree if name in PACKAGES else shutil.copy)(ROOT / name, Path("source", name))
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", "source"], check=True, capture_output=True
    )
    with zipfile.ZipFile(next(Path("source/dist").glob("*.whl"))) as wheel:
        wheel.extractall("site")
        shipped = {name for name in wheel.namelist() if name.endswith(".py")}
    modules = {
        f"{to}/{p.relative_to(ROOT / at).as_posix()}" for at, to in PACKAGES.items() for p in (ROOT / at).rglob("*.py")
    }
    assert shipped == modules
    # -S leaves out the editable install's import hook, so that only the wheel can supply inkdb.
    path = os.pathsep.join([os.path.abspath("site"), sysconfig.get_path("purelib")])
    done = subprocess.run(
        [sys.executable, "-S", "-m", "inkdb", "demo"], env={**os.environ, "PYTHONPATH": path}, capture_output=True
    )
    assert done.returncode == 0, done.stderr

"""Check every way of installing the committed project. Needs `pip install uv` and the internet.

    python tools/check_install.py                 every check, on each Python from 3.11 to 3.13
    python tools/check_install.py --quick         the same, but only the first lesson is run
    python tools/check_install.py pins wheel      just these checks

pins     every pin has a ready-made wheel for each system and each Python
wheel    a wheel built from the source archive, with the pinned dependencies, on each Python
git      a local git URL, with the pinned dependencies, on the oldest Python
newest   the wheel with the newest unpinned dependencies, and the tests, on the newest Python

Each install goes into a clean environment outside the checkout. There it runs `vvo solve` and
`vvo course`, and then the copied lessons, whose outputs must match the stored ones.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
UV = (sys.executable, "-m", "uv", "--quiet")
VERSIONS = ("3.11", "3.12", "3.13")
CHECKS = ("pins", "wheel", "git", "newest")
SYSTEMS = (
    "x86_64-pc-windows-msvc",
    "aarch64-apple-darwin",
    "x86_64-apple-darwin",
    "x86_64-manylinux_2_28",
    "aarch64-manylinux_2_28",
)
OLDEST_MACOS = {"requirements.txt": "12.0", "requirements-dev.txt": "14.0"}


class CheckError(Exception):
    """A check failed."""


def run(*command: str | Path, cwd: Path, **variables: str) -> str:
    """Run a command that cannot see the checkout, and return what it printed."""
    env = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    env |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", **variables}
    done = subprocess.run(
        command, cwd=cwd, env=env, capture_output=True, encoding="utf-8", errors="replace"
    )
    if done.returncode:
        output = (done.stdout + done.stderr)[-6000:]
        raise CheckError(f"{' '.join(map(str, command))}\n{output}")
    return done.stdout


def find_python(version: str) -> str:
    """An installed Python of this version: pyenv's, or one that uv can find."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    for python in sorted(pyenv.glob(f"versions/{version}.*/bin/python")):
        return str(python)
    return run(*UV[:-1], "python", "find", "--system", version, cwd=ROOT).strip()


def check_pins(source: Path, file: str) -> str:
    for system in SYSTEMS:
        for version in VERSIONS:
            target = ["--python-platform", system, "--python-version", version]
            resolve = [*UV, "pip", "compile", file, "--only-binary=:all:", *target]
            run(*resolve, cwd=source, MACOSX_DEPLOYMENT_TARGET=OLDEST_MACOS[file])
    return f"{len(SYSTEMS)} systems, Python {', '.join(VERSIONS)}"


def check_install(source: Path, target: str, version: str, pinned: bool, lessons: str) -> str:
    work = Path(tempfile.mkdtemp(prefix="étude ", dir=source.parent))
    programs = work / "env" / ("Scripts" if sys.platform == "win32" else "bin")
    python, vvo = programs / "python", programs / "vvo"
    install = [*UV, "pip", "install", "--python", "env"]
    run(*UV, "venv", "--python", find_python(version), "env", cwd=work)
    shutil.copy(source / "requirements.txt", work)
    run(*install, target, *(["--constraint", "requirements.txt"] if pinned else []), cwd=work)

    plan = json.loads(run(vvo, "solve", "--json", cwd=work))
    if plan["status"] != "optimal":
        raise CheckError(f"vvo solve ended with the status {plan['status']!r}.")
    run(vvo, "course", "my course", cwd=work)

    run(*install, "pytest", "pytest-xdist", "nbval", "hypothesis", cwd=work)
    pytest: list[str | Path] = [python, "-m", "pytest", "-q", "-n", "2", "--dist", "loadfile"]
    notebooks = work / "my course" / "notebooks"
    names = sorted(path.name for path in (source / "notebooks").glob(lessons))
    if not names:
        raise CheckError(f"No lesson matches {lessons}.")
    nbval = ["--nbval", "--nbval-current-env", "--nbval-sanitize-with", "nbval.cfg"]
    run(*pytest, *nbval, *names, cwd=notebooks)
    report = f"{plan['expected_loss_kw']:.3f} kW, {len(names)} lesson(s)"
    if not pinned:
        report += "; tests: " + run(*pytest, "tests", cwd=source).strip().splitlines()[-1]
    shutil.rmtree(work, ignore_errors=True)
    return report


def checks(source: Path, args: argparse.Namespace) -> dict[str, Callable[[], str]]:
    """Each check that was asked for, by its title."""
    wanted, versions = args.checks or CHECKS, args.python or VERSIONS
    install = partial(check_install, source, lessons="00_*.ipynb" if args.quick else "*.ipynb")
    found: dict[str, Callable[[], str]] = {}
    if "pins" in wanted:
        found |= {f"pins in {file}": partial(check_pins, source, file) for file in OLDEST_MACOS}
    if {"wheel", "newest"} & set(wanted):
        run(*UV, "build", "--out-dir", source.parent / "dist", cwd=source)
        wheel = str(next((source.parent / "dist").glob("*.whl")))
    if "wheel" in wanted:
        found |= {f"wheel on {v}": partial(install, wheel, v, True) for v in versions}
    if "git" in wanted:
        url = f"git+{source.as_uri()}"
        found[f"git URL on {versions[0]}"] = partial(install, url, versions[0], True)
    if "newest" in wanted:
        found[f"newest on {versions[-1]}"] = partial(install, wheel, versions[-1], False)
    return found


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("checks", nargs="*", metavar="CHECK")
    parser.add_argument("--python", action="append", choices=VERSIONS, help="only this version")
    parser.add_argument("--quick", action="store_true", help="run only the first lesson")
    args = parser.parse_args()
    if unknown := set(args.checks) - set(CHECKS):
        parser.error(f"there is no check {min(unknown)!r}; choose from {', '.join(CHECKS)}")
    failed = False
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        source = Path(folder) / "source"
        run("git", "clone", "--quiet", ROOT, source, cwd=ROOT)
        for title, check in checks(source, args).items():
            started = time.monotonic()
            try:
                verdict = f"ok      {title}: {check()}"
            except CheckError as error:
                verdict, failed = f"FAILED  {title}: {error}", True
            print(f"{verdict} ({time.monotonic() - started:.0f} s)", flush=True)
    return int(failed)


if __name__ == "__main__":
    try:
        sys.exit(main())
    except CheckError as failure:
        sys.exit(f"FAILED  {failure}")

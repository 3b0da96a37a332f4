"""The released programs, installed from the repository's own history, and today's behind the same face."""

import fcntl
import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import pytest

from tests.support.gateways import Running
from tests.support.mosquitto import wait_until
from tests.support.needs import ROOT, program

COMMIT = "e82272c9477c6226f8aed0dbbb241a86094e0793"
_PACKAGES = ("dashboard", "export", "firmware_iface", "gateway", "training")
_MODULES = {"precordia": "gateway", "precordia-dashboard": "dashboard", "precordia-fit": "training.fit"}
_LOCATE = "import importlib.util, sys\nfor name in sys.argv[1:]: print(importlib.util.find_spec(name).origin)"
_PATIENCE_S = 300


@dataclass(frozen=True)
class Programs:
    """One version's commands, on this environment's interpreter and dependencies.

    `precordia`, `dashboard`, `fit` and `python` run to their end, must exit with `status`, and give their
    standard output. `env` adds to the environment.
    """

    folder: Path

    def command(self, name, *arguments):
        """The command line of one of the three commands, or of `python`. It needs `environment()`."""
        module = () if name == "python" else ("-m", _MODULES[name])
        return [sys.executable, *module, *map(str, arguments)]

    def environment(self, env=None):
        # Without the safe path the working folder comes first, and that is usually the checkout.
        return os.environ | (env or {}) | {"PYTHONPATH": str(self.folder), "PYTHONSAFEPATH": "1"}

    def call(self, name, *arguments, status=0, stdin="", env=None):
        """Run a command to its end, and give the completed process."""
        return _call(self.command(name, *arguments), status, input=stdin, env=self.environment(env))

    def precordia(self, *arguments, **options):
        return self.call("precordia", *arguments, **options).stdout

    def dashboard(self, *arguments, **options):
        return self.call("precordia-dashboard", *arguments, **options).stdout

    def fit(self, *arguments, **options):
        return self.call("precordia-fit", *arguments, **options).stdout

    def python(self, code, *arguments, **options):
        return self.call("python", "-c", code, *arguments, **options).stdout

    @contextmanager
    def running(self, *arguments, name="precordia", env=None):
        """A command that is still running. It is killed at the end."""
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            with (folder / "stdout").open("w") as stdout, (folder / "stderr").open("w") as stderr:
                process = subprocess.Popen(
                    self.command(name, *arguments), stdout=stdout, stderr=stderr, env=self.environment(env)
                )
            try:
                yield Running(process, folder)
            finally:
                process.kill()
                process.wait()

    @contextmanager
    def serving(self, database, broker_url, *flags):
        """The dashboard on a free port. Yields the address that it printed, and stops it in good order."""
        arguments = ("serve", "--database", database, "--broker", broker_url, "--port", 0, *flags)
        with self.running(*arguments, name="precordia-dashboard") as dashboard:
            wait_until(lambda: "\n" in dashboard.stdout or dashboard.process.poll() is not None)
            assert dashboard.stdout.startswith("http://127.0.0.1:"), dashboard.stderr
            yield dashboard.stdout.strip()
            dashboard.process.terminate()
            assert dashboard.wait() == 0, dashboard.stderr


TODAY = Programs(ROOT)


@pytest.fixture(scope="session")
def release(tmp_path_factory):
    """The released programs. They are installed once a run, in the folder above every worker's own."""
    base = tmp_path_factory.getbasetemp()
    return install_release((base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "release")


def install_release(folder):
    """Install into a folder unless that has been done. Several processes may ask at once."""
    folder.mkdir(parents=True, exist_ok=True)
    installed = folder.resolve() / COMMIT
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not installed.exists():
            _install(installed)
    programs = Programs(installed)
    # The checkout is installed in the same environment, and would pass every test against itself.
    origins = programs.python(_LOCATE, *_PACKAGES).splitlines()
    assert origins == [str(installed / package / "__init__.py") for package in _PACKAGES], origins
    return programs


@cache
def released_text(path):
    """A file of the released commit, by its path in the repository. It needs no installation."""
    return _git("show", f"{COMMIT}:{path}")


@cache
def released_manual():
    """The text of the README and of each page, by path."""
    paths = _git("ls-tree", "--name-only", COMMIT, "README.md", "docs/").splitlines()
    return {path: released_text(path) for path in paths if path.endswith(".md")}


def _install(installed):
    """The folder appears whole or not at all."""
    with tempfile.TemporaryDirectory(dir=installed.parent) as scratch:
        archive, target = Path(scratch) / "release.tar.gz", Path(scratch) / "target"
        _git("archive", "--prefix=release/", "--output", archive, COMMIT)
        flags = ("--quiet", "--disable-pip-version-check", "--no-deps", "--no-cache-dir", "--target", target)
        _call([sys.executable, "-m", "pip", "install", *flags, archive], cwd=scratch)
        # Run by themselves, these scripts would import the checkout.
        shutil.rmtree(target / "bin")
        target.rename(installed)


def _git(*arguments):
    git = (program("git"), "-C", ROOT)
    if subprocess.run([*git, "cat-file", "-e", COMMIT], capture_output=True).returncode:
        pytest.skip(f"the released commit {COMMIT[:7]} is not in the history; use a full clone")
    return _call([*git, *arguments]).stdout


def _call(command, status=0, **options):
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=_PATIENCE_S, **options)
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done

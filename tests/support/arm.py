"""A Raspberry Pi 4's processor under qemu-user, with Debian's arm64 Python and the gateway's aarch64 wheels.

Building it needs Debian's mirror and the package index, but not root, and changes nothing outside its folder.
"""

import os
import re
import subprocess
import sys
import tomllib

from tests.support.needs import ROOT, program

# The wheels of numpy and onnxruntime expect the system to have the C++ library.
_PACKAGES = ("python3", "libstdc++6")

_APT_SETTINGS = """\
APT::Architecture "arm64";
#clear APT::Architectures;
APT::Architectures {{ "arm64"; }};
Dir::State "{folder}";
Dir::State::status "{folder}/status";
Dir::Cache "{folder}";
// These hooks look after the machine's own caches.
#clear APT::Update::Post-Invoke;
#clear APT::Update::Post-Invoke-Success;
"""

_CORE = """\
processor\t: {number}
BogoMIPS\t: 108.00
Features\t: fp asimd evtstrm crc32 cpuid
CPU implementer\t: 0x41
CPU architecture: 8
CPU variant\t: 0x0
CPU part\t: 0xd08
CPU revision\t: 3

"""


class EmulatedPi:
    def __init__(self, folder):
        self._qemu = program("qemu-aarch64")
        self._root, self._wheels = folder / "root", folder / "wheels"
        self._unpack_debian(folder / "apt")
        self._describe_cores()
        self._install_wheels()

    def python(self, *arguments):
        """What the Pi's Python prints. It imports the gateway from the checkout."""
        emulator = (self._qemu, "-cpu", "cortex-a72", "-L", self._root)
        # What the root lacks, qemu takes from this machine, so without -S its packages could be imported.
        python = (self._root / "usr/bin/python3", "-S")
        paths = {"PYTHONHOME": str(self._root / "usr"), "PYTHONPATH": str(self._wheels)}
        return _call(*emulator, *python, *arguments, env=os.environ | paths)

    def _unpack_debian(self, folder):
        apt_get, dpkg_deb = program("apt-get"), program("dpkg-deb")
        for name in ("lists", "archives"):
            (folder / name / "partial").mkdir(parents=True)
        # With nothing installed, apt fetches every library that the packages need.
        (folder / "status").touch()
        (folder / "apt.conf").write_text(_APT_SETTINGS.format(folder=folder))
        apt = (apt_get, "--config-file", folder / "apt.conf", "-qq")
        _call(*apt, "update")
        _call(*apt, "install", "--download-only", "--no-install-recommends", *_PACKAGES)
        for package in sorted(folder.glob("archives/*.deb")):
            _call(dpkg_deb, "--extract", package, self._root)
        # From Debian 13 the loader is packaged under /usr, and programs still ask for it in /lib.
        if not (self._root / "lib").exists():
            (self._root / "lib").symlink_to("usr/lib")

    def _describe_cores(self):
        """Importing onnxruntime crashes if it reads of this machine's cores instead."""
        cores = "".join(_CORE.format(number=number) for number in range(4))
        (self._root / "proc").mkdir(exist_ok=True)
        (self._root / "proc/cpuinfo").write_text(cores)

    def _install_wheels(self):
        versions = self.python("-c", "import os, sys; print(sys.version, os.confstr('CS_GNU_LIBC_VERSION'))")
        python, glibc = re.fullmatch(r"(\d+\.\d+).* glibc 2\.(\d+)\s*", versions, re.DOTALL).groups()
        platforms = ["manylinux2014", *(f"manylinux_2_{minor}" for minor in range(17, int(glibc) + 1))]
        dependencies = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
        command = [sys.executable, "-m", "pip", "install", "--quiet", "--no-compile", "--only-binary=:all:"]
        command += [f"--python-version={python}", f"--target={self._wheels}"]
        command += [f"--platform={platform}_aarch64" for platform in platforms]
        _call(*command, *dependencies)


def _call(*command, env=None):
    done = subprocess.run(command, cwd=ROOT, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout

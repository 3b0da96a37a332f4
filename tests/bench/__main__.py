"""Run one benchmark, or all of them. The exit status is 1 if one fails or misses a target."""

import argparse
import os
import subprocess
import sys

from tests.support.needs import DATA, ROOT

BENCHMARKS = {
    "pipeline": "analyze against the papers' steps on libraries",
    "detector": "the beat detector's time against its peers'",
    "inference": "ONNX against scikit-learn",
    "live": "a live gateway's start, processor share, memory and delay",
    "scaling": "time and memory over 48 h",
    "reading": "time and memory to read each format",
    "beat_accuracy": "beats found, beside the peers",
    "sound_accuracy": "heart sounds found",
    "baseline": "scg_change at rest and after a change",
    "alerts": "false and true scg_change alerts",
    "days": "daily readings: false alerts, rises caught, and a year of files",
    "packet_loss": "what each sensor and lost packets do to estimates",
    "dashboard_load": "the dashboard under 1,000 gateways",
    "dashboard_pace": "messages stored a second, beside the release",
    "demo": "how soon the demo shows things",
}


def run(name, arguments):
    """Each has a process of its own, so that none pays for another's imports or garbage."""
    print(f"\n## {name}: {BENCHMARKS[name]} (load average {os.getloadavg()[0]:.1f})\n", flush=True)
    return subprocess.run([sys.executable, "-m", f"tests.bench.{name}", *arguments], cwd=ROOT).returncode == 0


def main():
    parser = argparse.ArgumentParser(
        prog="python -m tests.bench",
        description=__doc__,
        epilog="\n".join(f"{name:16}{what}" for name, what in BENCHMARKS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("name", nargs="?", choices=BENCHMARKS, metavar="NAME", help="one of those below")
    parser.add_argument("arguments", nargs=argparse.REMAINDER, help="passed on to it")
    asked = parser.parse_args()
    if not DATA.is_dir():
        parser.error(f"the public data sets are not in {DATA}; set PRECORDIA_DATA")
    failed = [name for name in ([asked.name] if asked.name else BENCHMARKS) if not run(name, asked.arguments)]
    if failed:
        sys.exit(f"Failed, or missed a target: {', '.join(failed)}")


if __name__ == "__main__":
    main()

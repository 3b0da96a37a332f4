"""Repeat the choice of the methods' constants. The exit status is 1 if the code holds other values.

Each module in `subjects/` is one subject: a docstring, and a `main()` that calls `choosing.choose`.
"""

import argparse
import importlib
import pkgutil
import sys
from pathlib import Path

from tests.support.needs import DATA
from tests.tuning.choosing import OtherChoiceError

SUBJECTS = [module.name for module in pkgutil.iter_modules([str(Path(__file__).with_name("subjects"))])]


def repeat(name):
    subject = importlib.import_module(f"tests.tuning.subjects.{name}")
    print(f"\n## {name}: {subject.__doc__.splitlines()[0]}\n", flush=True)
    try:
        subject.main()
    except OtherChoiceError as error:
        print(error, file=sys.stderr)
        return False
    return True


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.tuning", description=__doc__.splitlines()[0])
    parser.add_argument("name", nargs="?", choices=SUBJECTS, help="one subject; all of them by default")
    asked = parser.parse_args()
    if not DATA.is_dir():
        parser.error(f"the public data sets are not in {DATA}; set PRECORDIA_DATA")
    failed = [name for name in ([asked.name] if asked.name else SUBJECTS) if not repeat(name)]
    if failed:
        sys.exit(f"The code does not hold the chosen constants: {', '.join(failed)}")


if __name__ == "__main__":
    main()

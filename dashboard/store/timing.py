"""How long the clinic lets an alert wait."""

from collections.abc import Mapping
from dataclasses import dataclass, fields

import sqlalchemy as sa

from dashboard.errors import DashboardError
from dashboard.store.clinic_settings import read_setting, write_setting


@dataclass(frozen=True)
class Timing:
    # Time to leave a bedside and reach a screen.
    second_person_minutes: int = 15
    # Each shift looks for itself.
    urgent_lapse_hours: int = 8
    # A change of diuretic has shown by then whether it works.
    lapse_hours: int = 72


# None can be so long that it is as good as switched off.
MOST = Timing(second_person_minutes=240, urgent_lapse_hours=72, lapse_hours=336)
_NAMES = [field.name for field in fields(Timing)]


def read_timing(connection: sa.Connection) -> Timing:
    return Timing(**{name: int(text) for name in _NAMES if (text := read_setting(connection, name))})


def write_timing(connection: sa.Connection, typed: Mapping[str, str]) -> None:
    """Those that `typed` lacks stay as they are."""
    for name in filter(typed.__contains__, _NAMES):
        text, most = typed[name].strip(), getattr(MOST, name)
        if not (text.isdecimal() and len(text) <= len(str(most)) and 1 <= int(text) <= most):
            raise DashboardError(f"give a whole number of {name.rpartition('_')[2]} from 1 to {most}")
        write_setting(connection, name, str(int(text)))

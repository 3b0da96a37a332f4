"""What a day's reading holds."""

from dataclasses import dataclass

from gateway.messages import quantities
from gateway.messages.quantities import Quantity


@dataclass(frozen=True)
class DailyMeasure(Quantity):
    """One that may not alert is a trend: nobody has shown how far it moves from one wearing to the next."""

    may_alert: bool = False


def _at_rest(quantity: Quantity) -> DailyMeasure:
    """The median of an estimate over the day's rest, under the estimate's own name."""
    return DailyMeasure(quantity.name, quantity.label, quantity.unit, quantity.decimals)


RESTING_HEART_RATE = DailyMeasure("resting_heart_rate", "Resting heart rate", "/min", 0, may_alert=True)
NIGHT_HEART_RATE = DailyMeasure("night_heart_rate", "Heart rate at night", "/min", 0, may_alert=True)
RESTING_RESPIRATORY_RATE = DailyMeasure(
    "resting_respiratory_rate", "Breathing at rest", "/min", 1, may_alert=True
)
IRREGULAR_HOURS = DailyMeasure("irregular_hours", "Time in irregular rhythm", "h", 2)
IRREGULAR_SHARE = DailyMeasure("irregular_share", "Irregular rhythm", "%", 0, may_alert=True)
STEPS = DailyMeasure("steps", "Steps while worn", "1", 0)
SLEEP_ANGLE = DailyMeasure("sleep_angle", "Angle of sleep", "deg", 0)
PEP = _at_rest(quantities.PEP)
VET = _at_rest(quantities.VET)
STROKE_VOLUME = _at_rest(quantities.STROKE_VOLUME)
CARDIAC_OUTPUT = _at_rest(quantities.CARDIAC_OUTPUT)
STROKE_VOLUME_FOREST = _at_rest(quantities.STROKE_VOLUME_FOREST)
DELTA_PAM = _at_rest(quantities.DELTA_PAM)
DELTA_PCWP = _at_rest(quantities.DELTA_PCWP)
SCG_CHANGE = _at_rest(quantities.SCG_CHANGE)
WORN_HOURS = DailyMeasure("worn_hours", "Time worn", "h", 2)
USABLE_HOURS = DailyMeasure("usable_hours", "Time usable", "h", 2)

# In the order above, which is that of every display.
MEASURES = {value.name: value for value in tuple(globals().values()) if isinstance(value, DailyMeasure)}
# Those that add up through a day, and so cannot be set beside whole days until it has ended.
TOTALS = frozenset({IRREGULAR_HOURS, STEPS, WORN_HOURS, USABLE_HOURS})
SIGNED = frozenset({DELTA_PAM, DELTA_PCWP})
# A rhythm is irregular or it is not, so no spread about a level describes these.
WITHOUT_RANGE = frozenset({IRREGULAR_HOURS, IRREGULAR_SHARE})
# From this `irregular_share` up, the day's rhythm counts as irregular. Stray windows give a few percent.
MOSTLY_PCT = 50

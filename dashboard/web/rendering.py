"""Templates. Everything that is put into one is escaped."""

from importlib.metadata import version

import jinja2
from starlette.responses import HTMLResponse

from dashboard import times
from dashboard.web.daily import describe_measure
from gateway.messages import wording
from gateway.messages.reasons import explain

# The version in its address lets browsers keep these five megabytes for good.
PLOTLY_PATH = f"/assets/plotly-{version('plotly')}.js"

_templates = jinja2.Environment(
    loader=jinja2.PackageLoader("dashboard.web"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.globals.update(wording=wording, plotly_path=PLOTLY_PATH)
_templates.filters.update(
    age=times.describe_age,
    duration=times.describe_duration,
    time=times.describe_time,
    date=times.describe_date,
    local_date=times.local_date,
    measure=describe_measure,
    clock=lambda time_ms: f"{times.to_utc(time_ms).astimezone():%H:%M:%S %Z}",
    zone=lambda time_ms: f"{times.to_utc(time_ms).astimezone():%Z}",
    ms=times.to_ms,
    explain=explain,
    sentence=lambda text: text[:1].upper() + text[1:],
)


def render(template: str, status: int = 200, /, **values: object) -> HTMLResponse:
    return HTMLResponse(_templates.get_template(template).render({"session": None} | values), status)

"""A person's days as one self-contained HTML page."""

from gateway import __version__
from gateway.analysis import day_words
from gateway.analysis.days import Days
from gateway.analysis.report.page import load_template
from gateway.analysis.report.plots import plot_days
from gateway.messages import wording


def render_days(found: Days) -> str:
    days = found.days
    given = day_words.given_measures(days)
    return load_template("days.html.jinja").render(
        title=f"{days[0].date} to {days[-1].date}",
        version=__version__,
        wording=wording,
        words=day_words,
        days=days,
        alerts=found.alerts,
        trends=[(kind, latest, plot_days(kind, days)) for kind, latest in given.items()],
        columns=day_words.table_columns(days),
    )

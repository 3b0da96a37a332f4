"""`precordia-dashboard purge`."""

from dashboard.cli.location import Location, open_database
from dashboard.errors import DashboardError
from dashboard.store.erasure import finish_erasures


def purge(location: Location = None) -> None:
    """Rewrite a large database, so that no fragment of an erased patient is left. Pages wait meanwhile."""
    with open_database(location) as database:
        if not finish_erasures(database, at_any_size=True):
            raise DashboardError("another program is reading the database, such as a backup. Try again later")

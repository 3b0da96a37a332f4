"""`precordia watch`: what the running gateway sees."""

from contextlib import suppress
from itertools import chain

from gateway.cli.site import ConfigOption, StateOption, find_state_dir
from gateway.errors import PrecordiaError


def watch(config_file: ConfigOption = None, state: StateOption = None) -> None:
    """Show the running gateway's sensor, broker and latest estimates, until Ctrl-C."""
    from gateway.cli.setup.running import glances
    from gateway.cli.setup.view import show

    views = glances(find_state_dir(config_file, state))
    first = next(views)
    try:
        with suppress(KeyboardInterrupt):
            show(chain([first], views))
    except PrecordiaError:
        raise PrecordiaError("The gateway has stopped answering. Run `precordia doctor`.") from None

"""How long the publisher waits for what."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Timing:
    connect_s: float = 10
    # A link with messages in flight and no acknowledgement for this long is dead, whatever TCP believes.
    answer_s: float = 20
    first_retry_s: float = 0.25
    longest_retry_s: float = 10
    refused_retry_s: float = 60
    # Status goes out at the first interval if it has changed, and at the second in any case.
    status_s: float = 2
    heartbeat_s: float = 60
    # The broker and the time server become reachable together, and time services retry within a minute or so.
    clock_wait_s: float = 120
    farewell_s: float = 3
    # A dashboard that has been answering is asked again after this, and a replay waits this long for it.
    receipt_s: float = 5
    # Between tries at what the dashboard goes on missing.
    longest_pause_s: float = 86_400

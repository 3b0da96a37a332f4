"""What arrives at the subscriber, a line a message, for a terminal."""

from datetime import datetime

from gateway.cli.demo.client import Message
from gateway.messages import wording
from gateway.messages.alerts import AlertMessage, describe_alert
from gateway.messages.days import DayMessage
from gateway.messages.estimates import Estimate
from gateway.messages.payloads import EstimatesMessage
from gateway.messages.quantities import HEART_RATE, SCG_CHANGE, STROKE_VOLUME
from gateway.messages.strips import StripMessage

_SHOWN = (HEART_RATE.name, STROKE_VOLUME.name, SCG_CHANGE.name)


class Display:
    """Leaves out days, strips, repeats and windows before `began`, which would scroll the address away."""

    def __init__(self, began: datetime) -> None:
        self._began = began
        self._shown: dict[str, datetime] = {}

    def show(self, patient: str, message: Message) -> None:
        if isinstance(message, DayMessage | StripMessage):
            return
        if isinstance(message, AlertMessage):
            text = f"ALERT {message.state}: {describe_alert(message.kind).label}. {message.text}"
        elif message.time >= self._began and message.time != self._shown.get(patient):
            self._shown[patient], text = message.time, _describe_window(message)
        else:
            return
        print(f"{message.time.astimezone():%X}  {patient:<13}  {text}", flush=True)


def _describe_window(message: EstimatesMessage) -> str:
    """The values, and then once each the reasons for those that are withheld."""
    estimates = {name: message.estimates[name] for name in _SHOWN}
    values = (_describe_value(name, each) for name, each in estimates.items() if each.reason is None)
    reasons = dict.fromkeys(wording.describe_basis(each) for each in estimates.values() if each.reason)
    return "   ".join((*values, *(f"Withheld: {reason}" for reason in reasons)))


def _describe_value(name: str, estimate: Estimate) -> str:
    notes = (
        wording.describe_interval(name, estimate),
        "SIMULATED model" * (estimate.evidence == "simulated"),
        wording.NO_BETTER * (estimate.beats_baseline is False),
    )
    text = f"{wording.describe_label(name)} {wording.describe_value(name, estimate)}"
    return f"{text} ({', '.join(filter(None, notes))})" if any(notes) else text

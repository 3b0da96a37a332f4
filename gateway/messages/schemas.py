"""The published JSON Schemas. `python -m gateway.messages.schemas docs/schemas` writes them."""

import json
import sys
from pathlib import Path

import msgspec

from gateway.messages.alerts import AlertMessage
from gateway.messages.days import DayMessage
from gateway.messages.down import Down
from gateway.messages.orders import SignedOrder
from gateway.messages.payloads import EstimatesMessage, StatusMessage
from gateway.messages.receipts import Receipt
from gateway.messages.strips import StripMessage
from gateway.messages.topics import Topic

_PAYLOADS = {
    Topic.ESTIMATES: EstimatesMessage,
    Topic.STATUS: StatusMessage,
    Topic.ALERTS: AlertMessage,
    Topic.DAYS: DayMessage,
    Topic.STRIPS: StripMessage,
    Down.RECEIPTS: Receipt,
    Down.ORDERS: SignedOrder,
}


def write_schemas(folder: Path) -> None:
    for topic, payload in _PAYLOADS.items():
        schema = {"$schema": "https://json-schema.org/draft/2020-12/schema", **msgspec.json.schema(payload)}
        path = folder / f"{topic.name.lower()}.schema.json"
        path.write_text(json.dumps(schema, indent=2) + "\n", encoding="utf-8")


if __name__ == "__main__":
    write_schemas(Path(sys.argv[1]))

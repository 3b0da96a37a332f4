import json
import re

from gateway.messages.schemas import write_schemas
from tests.support.messages import assert_fits_schema
from tests.support.needs import ROOT


def contents(folder):
    return {path.name: path.read_text() for path in folder.glob("*.schema.json")}


def test_the_published_schemas_are_those_of_the_types(tmp_path):
    write_schemas(tmp_path)
    assert contents(tmp_path) == contents(ROOT / "docs" / "schemas"), (
        "run: python -m gateway.messages.schemas docs/schemas"
    )


def test_the_manuals_examples_fit_the_schemas():
    examples = re.findall(r"```json\n(.*?)```", (ROOT / "docs" / "mqtt.md").read_text(), re.DOTALL)
    for topic, example in zip(("estimates", "status", "alerts", "status", "receipts"), examples, strict=True):
        assert_fits_schema(topic, json.loads(example))

"""The error and warning codes that the OpenAPI file describes."""

import json
import re
from pathlib import Path

IN_PYTHON_ONLY = {"invalid_curves", "no_envelope"}


def listed_codes(model):
    document = json.loads((Path(__file__).parents[1] / "openapi/openapi.json").read_text())
    text = document["components"]["schemas"][model]["properties"]["code"]["description"]
    return set(re.findall(r"^- `(\w+)`", text, re.MULTILINE))

"""A part is one declaration and one field, and every output finds it from those."""

import numpy as np
import pytest

from covband import analyze
from covband.analysis.declaration import Band
from covband.analysis.parts import PARTS
from covband.render import to_csv
from covband.render.figures.parts import sections
from covband.render.table import parts_of
from covband.schema.included import IncludedParts


def test_each_field_has_a_declaration_and_each_declaration_a_field():
    assert set(PARTS) == set(IncludedParts.model_fields)


@pytest.mark.parametrize("name", [name for name, part in PARTS.items() if isinstance(part, Band)])
def test_a_declared_band_is_computed_drawn_and_tabulated(name):
    curves = np.random.default_rng(0).standard_normal((20, 12)).cumsum(axis=1)
    result = analyze(curves, include=name, tests=[], draws=200, lag_count=6)
    assert [band.level for band in getattr(result, name).bands] == [0.95]
    assert [section.key for section in sections(result) if section.figures] == [name]
    assert name in parts_of(result) or f"{name}_upper_0.95" in to_csv(result)

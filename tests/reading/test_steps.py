"""The three steps depend on each other in one direction only."""

import re
from pathlib import Path

import pytest

from mutsic_jax import reading

# Of the formats, the later steps know only what they hand on.
MAY_IMPORT = {
    "formats": ("formats",),
    "schema": ("formats.contents", "schema"),
    "checks": ("formats.contents", "schema", "checks"),
}


@pytest.mark.parametrize("step", MAY_IMPORT)
def test_a_step_imports_no_later_step_and_no_reader(step):
    imported = [
        (path.name, module)
        for path in (Path(reading.__file__).parent / step).glob("*.py")
        for module in re.findall(r"mutsic_jax\.reading\.?([\w.]*)", path.read_text("utf-8"))
    ]
    assert imported
    assert not [found for found in imported if not found[1].startswith(MAY_IMPORT[step])]

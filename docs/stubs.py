"""Rewrites the stubs that spell out the package's tables for type checkers and editors.

Run `python -m docs.stubs` after adding a scheme, a link field or a statistic.
"""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import get_args

from mutsic_jax.monte_carlo.simulation import Statistics
from mutsic_jax.monte_carlo.variables import SampleName, StatisticName
from mutsic_jax.problem.choices import SCHEME_NAMES
from mutsic_jax.settings.link_settings import LinkSettings

PACKAGE = Path(__file__).parents[1] / "mutsic_jax"
_NOTICE = "# Written by `python -m docs.stubs`.\n"


def _indented(lines: Iterable[str]) -> str:
    return "".join(f"    {line}\n" for line in lines)


def _public_names() -> str:
    """The stub as it stands, with an import for each scheme."""
    stub = (PACKAGE / "__init__.pyi").read_text(encoding="utf-8")
    imports = "".join(f"from .power.schemes.{n} import {n} as {n}\n" for n in sorted(SCHEME_NAMES))
    return re.sub(r"(?m)(^from \.power\.schemes\..*\n)+", imports, stub)


def _link_settings() -> str:
    fields = (
        f"{name}: {'float' if field.annotation is float else 'float | None'} = {field.default}"
        for name, field in LinkSettings.model_fields.items()
    )
    return (
        f"{_NOTICE}from mutsic_jax.settings.base import Settings\n\n"
        f"class LinkSettings(Settings):\n{_indented(fields)}"
    )


def _variables() -> str:
    statistics, samples = (
        _indented(f'"{name}",' for name in get_args(names)) for names in (StatisticName, SampleName)
    )
    undeclared = (name for name in get_args(StatisticName) if name not in Statistics._fields)
    attributes = _indented(f"{name}: float" for name in undeclared)
    return (
        f"{_NOTICE}from typing import Literal\n\n"
        f"StatisticName = Literal[\n{statistics}]\n"
        f"SampleName = Literal[\n{samples}]\n\n"
        f"class FurtherStatistics:\n{attributes}"
    )


def stubs() -> dict[Path, str]:
    """The text that each stub must have."""
    return {
        PACKAGE / "__init__.pyi": _public_names(),
        PACKAGE / "settings/link_settings.pyi": _link_settings(),
        PACKAGE / "monte_carlo/variables.pyi": _variables(),
    }


if __name__ == "__main__":
    for path, text in stubs().items():
        path.write_text(text, encoding="utf-8")

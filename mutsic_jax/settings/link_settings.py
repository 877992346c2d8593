"""The settings that fill the fields of a `Link`, built from its table of fields.

Type checkers cannot follow that, so they read the stub beside this file.
"""

from typing import Annotated, Any

from pydantic import Field, create_model

from mutsic_jax.problem.link import LINK_FIELDS
from mutsic_jax.settings.base import Settings


def _definitions() -> dict[str, Any]:
    definitions = {}
    for field in LINK_FIELDS.values():
        if flag := field.flag:
            number = Annotated[float, Field(**flag.limits)]
            definitions[flag.name] = (
                number | None if flag.optional or flag.default is None else number,
                Field(default=flag.default, description=flag.meaning or field.meaning),
            )
    return definitions


LinkSettings = create_model("LinkSettings", __base__=Settings, **_definitions())

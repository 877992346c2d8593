"""Rewrites the tables that the docs take from the code. Run `python -m docs.tables`."""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from docstring_parser import parse
from pydantic.fields import FieldInfo

from mutsic_jax.cli import app
from mutsic_jax.problem.choices import SCHEME_NAMES
from mutsic_jax.problem.link import LINK_FIELDS
from mutsic_jax.settings.base import Settings
from mutsic_jax.settings.channel import LayoutSettings, PropagationSettings
from mutsic_jax.settings.radio import RadioSettings
from mutsic_jax.settings.scenario import Scenario
from mutsic_jax.settings.study import Study

_MARKED = re.compile(r"(<!-- table: (\w+) -->\n)(?:\|.*\n)*")
_SHAPES = {"D": "[D]", "K": "[K]", "DK": "[D, K]", "D or K": "[D], [K]"}
_BOUNDS = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}


def _markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))


def link_fields() -> str:
    """What each field of a `Link` means."""
    rows = (
        (f"`{name}`", field.paper, field.unit.symbol, field.meaning)
        for name, field in LINK_FIELDS.items()
    )
    return _markdown(("`Link` field", "Paper", "Unit", "Meaning"), rows)


def file_names() -> str:
    """The names and shapes that a file may use for each field of a `Link`."""
    rows = []
    for name, field in LINK_FIELDS.items():
        stems = " or ".join(f"`{stem}`" for stem in (field.stem(name), field.shorthand) if stem)
        endings = ", ".join(f"`{ending}`" if ending else "none" for ending in field.unit.convert)
        shapes, otherwise = ", ".join(dict.fromkeys([_SHAPES[field.axes], "[D, K]"])), "Refused"
        if field.flag is not None:
            shapes = f"Scalar, {shapes}"
            otherwise = f"`--{field.flag.name.replace('_', '-')}`"
        rows.append((stems, endings, shapes, otherwise))
    return _markdown(("Quantity", "Endings", "Shape in an array file", "If it is left out"), rows)


def _parts(hint: Any) -> Iterator[Any]:
    """A field or a type, and every type and constraint inside it."""
    yield hint
    inner = [hint.annotation, *hint.metadata] if isinstance(hint, FieldInfo) else get_args(hint)
    for part in inner:
        yield from _parts(part)


def _shown(value: Any) -> str:
    if isinstance(value, tuple | list):
        return ", ".join(map(_shown, value)) or "none"
    if isinstance(value, bool | str):
        return f"`{str(value).lower()}`"
    if isinstance(value, int | float):
        if value == 2**63:
            return "2^63"
        short = re.sub(r"e\+0?", "e", f"{value:g}")
        return short if float(short) == value else str(value)
    return "unset" if value is None else "empty"


def _allowed(name: str, field: FieldInfo) -> str:
    if name == "schemes":  # its type also takes policies, so it does not list the names
        return _shown(SCHEME_NAMES)
    if field.annotation is bool:
        return _shown((False, True))
    parts = list(_parts(field))
    choices = [value for part in parts if get_origin(part) is Literal for value in get_args(part)]
    bounds = {key: getattr(part, key) for key in _BOUNDS for part in parts if hasattr(part, key)}
    if bounds.keys() == {"ge", "le"}:
        return f"{_shown(bounds['ge'])} to {_shown(bounds['le'])}"
    limits = ", ".join(f"{_BOUNDS[key]} {_shown(bound)}" for key, bound in bounds.items())
    return _shown(choices) if choices else limits


def _flags(command: str) -> set[str]:
    return {name for one in app[command].assemble_argument_collection() for name in one.names}


def _settings(model: type[Settings], names: Iterable[str]) -> str:
    flags = _flags("simulate") | _flags("sweep")
    documented = {entry.arg_name: entry.description for entry in parse(model.__doc__ or "").params}
    documented.setdefault("format_version", "The version of the study file's format.")
    rows = []
    for name in names:
        field, flag = model.model_fields[name], f"--{name.replace('_', '-')}"
        meaning = field.description or documented.get(name)
        if not meaning:
            raise ValueError(f"{model.__name__}.{name} needs a description")
        rows.append(
            (
                f"`{name}`<br>`{flag}`" if flag in flags else f"`{name}`",
                " ".join(meaning.split()).replace("|", r"\|"),
                _shown(field.get_default(call_default_factory=True)),
                _allowed(name, field),
            )
        )
    return _markdown(("Name and flag", "Meaning", "Default", "Allowed"), rows)


def radio_settings() -> str:
    """The settings that a link needs besides its gains."""
    return _settings(Scenario, RadioSettings.model_fields)


def layout_settings() -> str:
    """The settings that place the terminals."""
    return _settings(Scenario, LayoutSettings.model_fields)


def propagation_settings() -> str:
    """The settings that turn positions into gains."""
    return _settings(Scenario, PropagationSettings.model_fields)


def other_settings() -> str:
    """Every field of `Scenario` that is not a radio, layout or propagation setting."""
    groups = RadioSettings, LayoutSettings, PropagationSettings
    listed = {name for group in groups for name in group.model_fields}
    return _settings(Scenario, [name for name in Scenario.model_fields if name not in listed])


def study_settings() -> str:
    """The keys at the top of a study file."""
    return _settings(Study, Study.model_fields)


_TABLES = (
    link_fields,
    file_names,
    radio_settings,
    layout_settings,
    propagation_settings,
    other_settings,
    study_settings,
)


def filled_in(page: str) -> str:
    """The page, with the table under each marker generated again."""
    tables = {table.__name__: table for table in _TABLES}
    return _MARKED.sub(lambda match: match[1] + tables[match[2]](), page)


if __name__ == "__main__":
    for path in Path(__file__).parent.glob("*.md"):
        path.write_text(filled_in(path.read_text(encoding="utf-8")), encoding="utf-8")

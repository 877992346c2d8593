"""The commands and their flags. Each imports the engine as it runs, so `--help` is quick."""

from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import App, Parameter, Token

import mutsic_jax
from mutsic_jax.cli.output import print_json, progress_bar
from mutsic_jax.errors import SettingError
from mutsic_jax.problem.choices import PAPER_SCHEMES, Precision, SchemeName
from mutsic_jax.settings.base import Settings
from mutsic_jax.settings.radio import RadioSettings
from mutsic_jax.settings.scenario import CellSettings, Scenario

app = App(
    name="mutsic",
    help="Optimal power and channel allocation for D2D underlay, with mutual SIC.",
    version=mutsic_jax.__version__,
    help_format="plaintext",
    default_parameter=Parameter(negative=()),
    suppress_keyboard_interrupt=False,
    result_action="return_none",
)

_PICTURES = (".png", ".pdf", ".svg")
_SETTINGS = Parameter(name="*", group="Scenario", allow_leading_hyphen=True)


def _whole_number(_: Any, tokens: Sequence[Token]) -> int:
    """Takes 1e6, and refuses 2.5 where the default converter would round it."""
    text = tokens[0].value
    with suppress(ArithmeticError, ValueError):
        value = Decimal(text)
        if abs(value) < 10**30 and value == int(value):
            return int(value)
    raise ValueError(f"{text!r} is not a whole number")


Whole = Annotated[int, Parameter(converter=_whole_number)]
Json = Annotated[bool, Parameter(name="--json", help="Print one JSON object instead of tables.")]
Schemes = Annotated[
    Sequence[SchemeName],
    Parameter(
        consume_multiple=True,
        show_default=False,
        help="Schemes to run; the paper's four by default.",
    ),
]
Rename = Annotated[
    Sequence[str],
    Parameter(
        name="--map",
        show_default=False,
        help="THEIRS=OURS renames a column or variable. May be repeated.",
    ),
]
Encoding = Annotated[str | None, Parameter(help="Of a text table, if it is not Unicode.")]
Overwrite = Annotated[
    bool, Parameter(help="Replace existing results, and another study's saved work.")
]
Realizations = Annotated[Whole, Parameter(help="Random cells to draw.")]
Seed = Annotated[Whole, Parameter(help="Seed of the random draws.")]
PrecisionFlag = Annotated[
    Precision, Parameter(help="mixed matches on float32 tables, then solves in float64.")
]


def _start_engine() -> None:
    from mutsic_jax.xla.cache import enable_compile_cache

    enable_compile_cache()


def _scenario(settings: Settings | None) -> Scenario:
    return Scenario(**settings.model_dump(exclude_defaults=True)) if settings else Scenario()


def _assignments(flag: str, items: Sequence[str]) -> dict[str, str]:
    parts = [item.rpartition("=") for item in items]
    for item, (name, _, value) in zip(items, parts, strict=True):
        if not name or not value:
            raise SettingError(flag, f"expected NAME=VALUE, not {item!r}")
    if len({name for name, _, _ in parts}) < len(parts):
        raise SettingError(flag, "names one thing twice")
    return {name: value for name, _, value in parts}


def _check_output(path: Path | None, suffixes: Sequence[str], *inputs: Path | None) -> None:
    from mutsic_jax.common.atomic import check_output

    if path is not None:
        check_output(path, suffixes, inputs)


@app.command
def simulate(
    *,
    realizations: Realizations = 1000,
    seed: Seed = 0,
    precision: PrecisionFlag = "mixed",
    schemes: Schemes = PAPER_SCHEMES,
    threads: Whole | None = None,
    chunk_size: Whole | None = None,
    json: Json = False,
    scenario: Annotated[Scenario | None, _SETTINGS] = None,
) -> None:
    """Run a Monte Carlo over random cells; by default the paper's.

    Args:
        threads: Host threads; by default enough for every core. Does not change results.
        chunk_size: Realizations in one device call. Changes only rounding.
    """
    _start_engine()
    from mutsic_jax.cli.views import show_simulation

    with progress_bar() as progress:
        result = mutsic_jax.simulate(
            scenario,
            realizations,
            seed,
            precision=precision,
            schemes=schemes,
            progress=progress,
            threads=threads,
            chunk_size=chunk_size,
        )
    show_simulation(result, json)


@app.command
def solve(
    links: Path,
    /,
    *,
    out: Path | None = None,
    schemes: Schemes = PAPER_SCHEMES,
    rename: Rename = (),
    encoding: Encoding = None,
    json: Json = False,
    settings: Annotated[RadioSettings | None, _SETTINGS] = None,
) -> None:
    """Find the optimal powers of each link in a table.

    Args:
        links: A CSV, .xlsx, .npz or .mat file. Flags fill in the settings that it leaves out.
        out: A CSV file for the results, a row for each link and scheme.
    """
    _check_output(out, [".csv"], links)
    _start_engine()
    from mutsic_jax.cli.views import show_solutions
    from mutsic_jax.writing.csv_writer import write_csv
    from mutsic_jax.writing.reports import solution_blocks

    solutions = mutsic_jax.solve(
        links,
        _scenario(settings),
        schemes=schemes,
        rename=_assignments("map", rename),
        encoding=encoding,
    )
    if out is not None:
        write_csv(out, solution_blocks(solutions))
    show_solutions(solutions, json, out)


@app.command
def allocate(
    cell: Path | None = None,
    /,
    *,
    positions: Path | None = None,
    out: Path | None = None,
    plot: Path | None = None,
    schemes: Schemes = PAPER_SCHEMES,
    seed: Seed = 0,
    rename: Rename = (),
    encoding: Encoding = None,
    json: Json = False,
    settings: Annotated[CellSettings | None, _SETTINGS] = None,
) -> None:
    """Match a cell's pairs to its CUs, and find their powers.

    Args:
        cell: The cell's gains: a CSV, .xlsx, .npz or .mat file.
        positions: A table of positions, instead of gains.
        out: A .csv, .npz or .mat file for the results.
        plot: A .png, .pdf or .svg file for a map of the pairing. Needs --positions.
    """
    _check_output(out, (".csv", ".npz", ".mat"), cell, positions)
    _check_output(plot, _PICTURES)
    if plot is not None and positions is None:
        raise SettingError("plot", "a map needs --positions")
    _start_engine()
    from mutsic_jax.cli.views import show_allocation
    from mutsic_jax.writing.reports import write_allocation

    result = mutsic_jax.allocate(
        cell,
        _scenario(settings),
        positions=positions,
        schemes=schemes,
        seed=seed,
        rename=_assignments("map", rename),
        encoding=encoding,
    )
    if out is not None:
        write_allocation(out, result)
    if plot is not None:
        from mutsic_jax.plots.style import TALL_SIZE_IN, panels
        from mutsic_jax.writing.figures import save_figure

        names = list(result.schemes)
        figure = panels(
            len(names),
            lambda i, ax: mutsic_jax.plots.cell_map(result, ax, scheme=names[i]),
            TALL_SIZE_IN,
        )
        save_figure(figure, plot)
    show_allocation(result, json)


@contextmanager
def _dask_client(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise SettingError(
            "scheduler", "needs Dask; install the package with its extra [cluster]"
        ) from None
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SettingError("scheduler", f"cannot connect to {address}: {error}") from None
    try:
        with client:
            yield client
    except (CancelledError, KilledWorker) as error:
        problem = f"the cluster failed ({error}); the same command goes on from the saved work"
        raise SettingError("scheduler", problem) from None


@app.command
def sweep(
    study: Path,
    /,
    *,
    out: Path,
    export: Sequence[Path] = (),
    scheduler: str | None = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Run a Monte Carlo over a grid. If it is stopped, the same command continues it.

    Args:
        study: A TOML file.
        out: A .nc file for the result.
        export: A .csv or .mat file for a copy of the result. May be repeated.
        scheduler: The address of a Dask scheduler to run on.
    """
    for path in export:
        _check_output(path, (".csv", ".mat"), study)
    _check_output(out, [".nc"], study)
    from mutsic_jax.reading.study_file import read_study

    checked = read_study(study)
    _start_engine()
    from mutsic_jax.cli.views import show_sweep

    with _dask_client(scheduler) as client, progress_bar() as progress:
        result = mutsic_jax.sweep(
            checked, out, client=client, overwrite=overwrite, progress=progress
        )
    for path in export:
        mutsic_jax.export(result, path)
    show_sweep(result, json, out)


@app.command
def export(result: Path, /, *, out: Path, json: Json = False) -> None:
    """Copy a sweep's result to CSV or MATLAB.

    Args:
        result: A .nc file from sweep or reproduce.
        out: A .csv or .mat file.
    """
    mutsic_jax.export(mutsic_jax.open_result(result), out)
    _report_written(out, json)


def _report_written(out: Path, json: bool) -> None:
    if json:
        print_json({"out": str(out)})
    else:
        print(f"Wrote {out}")


@app.command
def reproduce(
    *,
    out: Path,
    realizations: Realizations = 1000,
    seed: Seed = 0,
    precision: PrecisionFlag = "mixed",
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Redraw the paper's figures, and set its numbers beside ours.

    Args:
        out: A folder for the figures, their data and claims.csv.
    """
    _start_engine()
    from mutsic_jax.cli.views import show_claims

    with progress_bar() as progress:
        claims = mutsic_jax.reproduce(
            out, realizations, seed, precision=precision, overwrite=overwrite, progress=progress
        )
    show_claims(claims, json, out)


@app.command
def plot(
    result: Path,
    /,
    *,
    out: Path | None = None,
    kind: Literal["auto", "curves", "heat-map", "cdf"] = "auto",
    variable: str = "throughput_mbps",
    scheme: SchemeName | None = None,
    versus: SchemeName | None = None,
    at: Sequence[str] = (),
    json: Json = False,
) -> None:
    """Draw a sweep's result.

    Args:
        result: A .nc file from sweep or reproduce.
        out: A .png, .pdf or .svg file; by default a PNG beside the result.
        kind: auto goes by the number and length of the axes.
        variable: What to draw.
        scheme: The one scheme to draw.
        versus: Draws a heat map of the scheme's lead over this one.
        at: NAME=VALUE fixes an axis. May be repeated.
    """
    from mutsic_jax.plots.overview import overview
    from mutsic_jax.writing.figures import save_figure

    dataset = mutsic_jax.open_result(result)
    out = out or result.with_suffix(".png")
    _check_output(out, _PICTURES, result)
    save_figure(overview(dataset, kind, variable, scheme, versus, _assignments("at", at)), out)
    _report_written(out, json)


@app.command
def explain(
    links: Path,
    /,
    *,
    row: Whole = 0,
    plot: Annotated[Path | None, Parameter(alias="--out")] = None,
    rename: Rename = (),
    encoding: Encoding = None,
    json: Json = False,
    settings: Annotated[RadioSettings | None, _SETTINGS] = None,
) -> None:
    """Show how FD-SIC is solved for one link: its tests, candidates and winner.

    Args:
        links: As for solve.
        row: Which link, counted from 0.
        plot: A .png, .pdf or .svg file for the feasible region.
    """
    _check_output(plot, _PICTURES)
    _start_engine()
    from mutsic_jax.cli.views import show_explanation

    result = mutsic_jax.explain(
        links, _scenario(settings), row=row, rename=_assignments("map", rename), encoding=encoding
    )
    if plot is not None:
        from mutsic_jax.plots.style import TALL_SIZE_IN, panels
        from mutsic_jax.writing.figures import save_figure

        save_figure(
            panels(1, lambda _, ax: mutsic_jax.plots.feasible_region(result, ax), TALL_SIZE_IN),
            plot,
        )
    show_explanation(result, json)

"""Working on given links and cells. Everything here computes in float64 and returns NumPy."""

import os
import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import jax
import numpy as np
from numpy.typing import NDArray

from mutsic_jax.analysis.explanation import Explanation, explain_link
from mutsic_jax.analysis.sensitivity import link_sensitivities
from mutsic_jax.cell.given import Cell, allocate_cell
from mutsic_jax.cell.pairing import CellAllocation
from mutsic_jax.cell.solution import Solution, solve_links
from mutsic_jax.channel.draws import gains_at
from mutsic_jax.errors import InputError, InputWarning, SettingError, require_one_of
from mutsic_jax.power.schemes import scheme_named
from mutsic_jax.problem.choices import PAPER_SCHEMES, SchemeName
from mutsic_jax.reading.links import Source, read_cell, read_links
from mutsic_jax.reading.positions import read_positions
from mutsic_jax.reading.quantities import build_link
from mutsic_jax.settings.channel import PropagationSettings
from mutsic_jax.settings.scenario import Scenario
from mutsic_jax.settings.study import SchemeChoice, Seeded


def solve(
    links: Source,
    scenario: Scenario | None = None,
    *,
    schemes: Sequence[SchemeName] = PAPER_SCHEMES,
    rename: Mapping[str, str] | None = None,
    encoding: str | None = None,
) -> dict[str, Solution]:
    """Finds the optimal powers of every link on its own.

    Args:
        links: A table or array file, a mapping of arrays under the same names, or a `Link`.
        scenario: Gives the fall-back rule, and the radio settings that the input leaves out.
        schemes: The schemes to solve.
        rename: From the input's names to the package's.
        encoding: Of a text table; by default it is detected.

    Returns:
        For each scheme, its `allocation` and `sic_headroom_db`, with an entry for each link.
    """
    scenario, choice = scenario or Scenario(), SchemeChoice(schemes=schemes)
    solve_under = partial(
        solve_links, read_links(links, scenario, rename, encoding), fallback=scenario.fallback
    )
    with ThreadPoolExecutor(len(choice.schemes)) as pool:  # so that they compile side by side
        solutions = pool.map(solve_under, map(scheme_named, choice.schemes))
        return dict(zip(choice.schemes, solutions, strict=True))


def allocate(
    cell: Source | None = None,
    scenario: Scenario | None = None,
    *,
    positions: str | os.PathLike[str] | None = None,
    schemes: Sequence[SchemeName] = PAPER_SCHEMES,
    seed: int = 0,
    rename: Mapping[str, str] | None = None,
    encoding: str | None = None,
) -> CellAllocation:
    """Matches a cell's pairs to its CUs, and finds the powers of the chosen links.

    Args:
        cell: A table or array file, a mapping of arrays under the same names, or a `Link` that
            broadcasts to [D, K] or [R, D, K]. In a `Link`, a vector of a pair's own gains or
            limits counts as [D, 1].
        scenario: Gives the assignment and fall-back rules, the radio settings that the input
            leaves out, and for positions the channel model.
        positions: A table of positions, instead of `cell`.
        schemes, rename, encoding: As for `solve`.
        seed: Of shadowing and fading over positions, and of a random assignment.
    """
    scenario, choice = scenario or Scenario(), Seeded(schemes=schemes, seed=seed)
    if positions is not None and cell is None:
        layout, pairs, cus = read_positions(Path(positions), rename, encoding)
        gains = gains_at(layout, scenario, choice.seed)
        link = build_link(os.fspath(positions), gains._asdict(), scenario)
        checked = Cell(link, pairs, cus, layout=layout)
    elif cell is not None and positions is None:
        for name in (
            scenario.model_dump(exclude_defaults=True).keys() & PropagationSettings.model_fields
        ):
            warnings.warn(
                f"{name} has no effect, since the gains are given", InputWarning, stacklevel=2
            )
        checked = read_cell(cell, scenario, rename, encoding)
    else:
        raise InputError("give either a cell's gains or its positions")
    return allocate_cell(checked, list(map(scheme_named, choice.schemes)), scenario, choice.seed)


def sensitivities(
    links: Source | CellAllocation,
    scenario: Scenario | None = None,
    *,
    scheme: SchemeName = "fd_sic",
) -> dict[str, NDArray[np.float64]]:
    """The change in the optimal D2D rate, in bit/s, for one more dB of each field of the link.

    The powers are optimised anew, so this includes the constraints' shifting. It is the slope of
    the branch that wins: at a kink it is one-sided, and it does not see a jump to another mode.

    Args:
        links: What `solve` takes, or the result of `allocate`. For that, each pair's own link is
            differentiated with the pairing held, and an unserved pair has zeros.
        scenario: As for `solve`. An allocated cell keeps the settings that it was solved with.
        scheme: The scheme whose rate is differentiated.

    Returns:
        For each field of `Link`, an array with an entry for each link or pair.
    """
    if isinstance(links, CellAllocation):
        require_one_of("scheme", scheme, list(links.schemes))
        pairing = links.schemes[scheme]
        slopes = link_sensitivities(pairing.link, scheme_named(scheme), links.fallback)
        return {name: np.where(pairing.cu >= 0, slope, 0.0) for name, slope in slopes.items()}
    scenario, solver = scenario or Scenario(), scheme_named(scheme)
    return link_sensitivities(read_links(links, scenario, None, None), solver, scenario.fallback)


def explain(
    links: Source,
    scenario: Scenario | None = None,
    *,
    row: int = 0,
    rename: Mapping[str, str] | None = None,
    encoding: str | None = None,
) -> Explanation:
    """Shows how FD-SIC is solved for one link: its tests, its candidates and the winner.

    Args:
        links, scenario, rename, encoding: As for `solve`.
        row: Which link, counted from 0 as in the output of `solve`.
    """
    scenario = scenario or Scenario()
    link = read_links(links, scenario, rename, encoding)
    rows = np.broadcast(*jax.tree.leaves(link))
    if not 0 <= row < rows.size:
        raise SettingError("row", f"must be from 0 to {rows.size - 1}, not {row}")
    one = jax.tree.map(lambda field: float(np.broadcast_to(field, rows.shape).flat[row]), link)
    return explain_link(one, scenario.fallback)

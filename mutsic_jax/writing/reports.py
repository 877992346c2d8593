"""The columns in which solved links and allocated cells are reported, and their files."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mutsic_jax import __version__
from mutsic_jax.cell.pairing import CellAllocation, Pairing
from mutsic_jax.cell.solution import Solution, link_numbers
from mutsic_jax.problem.allocation import MODE_LABELS, Mode
from mutsic_jax.writing.arrays import write_arrays
from mutsic_jax.writing.csv_writer import Columns, Text, write_csv
from mutsic_jax.writing.settings import link_settings, scenario_json

_BLOCK_ROWS = 8192


def pairing_arrays(pairing: Pairing) -> dict[str, NDArray[Any]]:
    """A pairing as the arrays of a file."""
    return {
        "totals_mbps": pairing.totals_mbps,
        "cu_index": pairing.cu,
        "mode_index": pairing.allocation.mode,
        **link_numbers(pairing.allocation, pairing.sic_headroom_db),
        **({} if pairing.rate_table_bps is None else {"rate_table_bps": pairing.rate_table_bps}),
    }


def solution_blocks(solutions: Mapping[str, Solution]) -> Iterator[Columns]:
    """A row for each link and scheme, the scheme varying fastest."""
    schemes = list(solutions)
    numbers = [{"mode": s.allocation.mode, **link_numbers(*s)} for s in solutions.values()]
    count = numbers[0]["mode"].size
    for start in range(0, count, _BLOCK_ROWS):
        rows = np.arange(start, min(start + _BLOCK_ROWS, count))
        block = {
            name: np.stack([scheme[name].reshape(-1)[rows] for scheme in numbers], axis=1).ravel()
            for name in numbers[0]
        }
        yield {
            "row": np.repeat(rows, len(schemes)),
            "scheme": Text(schemes, np.tile(np.arange(len(schemes)), len(rows))),
            "mode": Text(MODE_LABELS, block.pop("mode")),
            **block,
        }


def pairing_blocks(result: CellAllocation, scheme: str) -> Iterator[Columns]:
    """A row for each realization and pair under one scheme."""
    pairing = result.schemes[scheme]
    numbers = link_numbers(pairing.allocation, pairing.sic_headroom_db)
    if pairing.rate_table_bps is not None:
        columns = zip(result.cus, np.moveaxis(pairing.rate_table_bps, -1, 0), strict=True)
        numbers |= {f"rate_table_bps[{cu}]": rates for cu, rates in columns}
    present = np.flatnonzero(pairing.present)
    for start in range(0, len(present), _BLOCK_ROWS):
        at = present[start : start + _BLOCK_ROWS]
        realization, pair = np.divmod(at, len(result.pairs))
        yield {
            **(
                {}
                if result.realizations is None
                else {"realization": Text(result.realizations, realization)}
            ),
            "scheme": Text([scheme], np.zeros_like(at)),
            "pair": Text(result.pairs, pair),
            "cu": Text(result.cus, pairing.cu.flat[at]),
            "mode": Text(MODE_LABELS, pairing.allocation.mode.flat[at]),
            **{name: values.flat[at] for name, values in numbers.items()},
        }


def records(blocks: Iterable[Columns]) -> list[dict[str, Any]]:
    """The rows as dictionaries, with None for no label."""
    rows: list[dict[str, Any]] = []
    for block in blocks:
        columns = [
            [label or None for label in column.values()]
            if isinstance(column, Text)
            else column.tolist()
            for column in block.values()
        ]
        rows.extend(dict(zip(block, row, strict=True)) for row in zip(*columns, strict=True))
    return rows


def write_allocation(path: Path, result: CellAllocation, seed: int) -> None:
    """Writes CSV, or arrays of shape [scheme, pair] or [scheme, realization, pair].

    The arrays come with their settings, and with the `seed` that `allocate` had.
    """
    if path.suffix.lower() == ".csv":
        write_csv(
            path, (block for scheme in result.schemes for block in pairing_blocks(result, scheme))
        )
        return
    each = [
        {
            "throughput_mbps": pairing.throughput_mbps,
            **pairing_arrays(pairing),
            **link_settings(pairing),
        }
        for pairing in result.schemes.values()
    ]
    arrays = {name: np.array([scheme[name] for scheme in each]) for name in each[0]}
    labels = {
        "dimensions": ["scheme", *["realization"] * (result.realizations is not None), "pair"],
        "schemes": list(result.schemes),
        "pairs": result.pairs,
        "cus": result.cus,
        # The paper's modes are always listed, and the others as far as they are used.
        "modes": MODE_LABELS[: max(Mode.SIC_BOTH_SLOTS, arrays["mode_index"].max()) + 1],
    }
    if result.realizations is not None:
        labels["realizations"] = result.realizations
    about = {
        "absent_links": result.absent_links,
        "scenario": scenario_json(result),
        "mutsic_jax_version": __version__,
        "seed": seed,
    }
    write_arrays(path, arrays | about, labels)

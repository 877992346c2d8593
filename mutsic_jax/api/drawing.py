"""`draw`, which gives the Monte Carlo's realizations to the user's own code."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from mutsic_jax.api.no_effect import warn_of_other_models_settings, warn_of_unread_by_generator
from mutsic_jax.cell.given import allocate_cell
from mutsic_jax.channel.drawn import DrawnCells
from mutsic_jax.channel.generated_cells import Generator
from mutsic_jax.channel.sampler import Sampler
from mutsic_jax.common.atomic import check_output
from mutsic_jax.common.progress import Progress, ProgressChoice, progress_bar
from mutsic_jax.engine.sizes import BLOCKS_AHEAD, LINKS_PER_WRITE, default_chunk_size, input_device
from mutsic_jax.errors import SettingError
from mutsic_jax.monte_carlo.drawing import draw_cells
from mutsic_jax.monte_carlo.job import Job, with_channel
from mutsic_jax.power.schemes import scheme_named
from mutsic_jax.problem.choices import MAX_LINKS, Precision, SchemeName
from mutsic_jax.reading.links import read_cell
from mutsic_jax.settings.scenario import Scenario
from mutsic_jax.settings.study import Drawing, Schemes, Study
from mutsic_jax.settings.unit_mistakes import warn_of_unit_mistakes
from mutsic_jax.writing.cells import CELL_SUFFIXES, Block, write_cells
from mutsic_jax.xla.devices import ahead, computing_on, host_cores, local_hardware
from mutsic_jax.xla.memory import return_freed_memory


def draw(
    scenario: Scenario | None = None,
    realizations: int = 1000,
    seed: int = 0,
    start: int = 0,
    *,
    precision: Precision = "mixed",
    sampler: Sampler | None = None,
    progress: ProgressChoice = None,
    generator: Generator | None = None,
) -> DrawnCells:
    """Draws the same realizations of positions and gains as `simulate` with these arguments.

    `allocate`, `solve` and `score` take the result, and `export` writes it to a file.

    Args:
        scenario, realizations, seed, precision, sampler, progress, generator: As for `simulate`.
        start: The index of the first realization, so that a large set can be drawn in parts.

    Example:
        >>> draw(realizations=10).link.h_d1_u.shape
        (10, 5, 20)
    """
    asked = Drawing(realizations=realizations, seed=seed, start=start, precision=precision)
    study = Study(scenario=scenario or Scenario())
    most = MAX_LINKS // (study.scenario.pairs * study.scenario.cus)
    if asked.realizations > most:
        raise SettingError(
            "realizations", f"at most {most:,} of this size fit in one call; go on with start"
        )
    warn_of_unit_mistakes(study.scenario)
    job = with_channel(Job(study, (), None), sampler, generator)
    if generator is None:
        warn_of_other_models_settings(study)
    with job.keeping_digests(), progress_bar(progress, "Drawing") as report:
        cells, read = draw_cells(job, asked, report)
    if generator is not None:
        warn_of_unread_by_generator(study, read)
    return cells


def draw_to_file(
    out: str | os.PathLike[str],
    scenario: Scenario,
    asked: Drawing,
    schemes: Sequence[SchemeName],
) -> None:
    """Writes realizations and each scheme's allocation, a block at a time to bound the memory."""
    out = Path(out)
    check_output(out, CELL_SUFFIXES)
    if schemes and out.suffix.lower() == ".csv":
        raise SettingError("schemes", "labels need .npz or .mat; for CSV, use allocate --out")
    if schemes:
        Schemes(schemes=schemes).check_cancellers(scenario.cancellers)
    job, count = Job(Study(scenario=scenario), (), None), asked.realizations
    warn_of_unit_mistakes(scenario)
    warn_of_other_models_settings(job.study)
    device = input_device(count * scenario.pairs * scenario.cus)
    chunk = default_chunk_size(scenario.pairs, scenario.cus, count, local_hardware(device))
    size = chunk * max(1, LINKS_PER_WRITE // (chunk * scenario.pairs * scenario.cus))
    solvers = [*map(scheme_named, dict.fromkeys(schemes))]

    def block(first: int) -> Block:
        cells, _ = draw_cells(job, asked, lambda *_: None, range(count)[first : first + size])
        if not solvers:
            return cells, None
        cell = read_cell(cells, scenario, None, None)
        return cells, allocate_cell(
            cell,
            solvers,
            scenario,
            asked.seed,
            first_realization=cells.start,
            job_realizations=count,
            cores=max(1, host_cores() // BLOCKS_AHEAD),
        )

    def blocks(report: Progress) -> Iterator[Block]:
        for cells, optima in ahead(block, range(0, count, size), BLOCKS_AHEAD):
            yield cells, optima
            return_freed_memory()
            report(cells.start + len(cells) - asked.start, count)

    with computing_on(device), progress_bar(None, "Drawing") as report:
        write_cells(out, blocks(report), count)

"""Every size that decides how work is cut. None changes a result by more than rounding.

A large job is cut into chunks of realizations, and runs programs compiled for the chunk's own
shape. A small job would wait longer for those than they save. It is drawn in tiles and solved in
flat blocks of links, whose fixed shapes serve cells of every size.
"""

import math

from mutsic_jax.channel.draws import Shape, Tile
from mutsic_jax.engine.blocks import Blocks
from mutsic_jax.settings.study import Study
from mutsic_jax.xla.devices import Device, Hardware, devices_for, host_cores
from mutsic_jax.xla.options import FULL_EFFORT, LEAST_EFFORT, LESS_EFFORT

# Links that the user gives. Up to here, unoptimised code is done before optimised code is ready.
SMALL_INPUT_LINKS = 200_000
_SMALL_INPUT_COST = 1_500_000  # the same for a costly scheme, in links times `Scheme.cost`
_SMALL_INPUT_BLOCKS, _INPUT_BLOCKS = Blocks(512, LEAST_EFFORT), Blocks(4096, FULL_EFFORT)
LINKS_PER_BATCH, MAX_BATCHES = 250_000, 8  # of a given cell's tables, which bounds their memory
LINKS_PER_OWN_MATCHING = 50_000  # in one call of a policy's matching

# Links that are drawn. Past this, blocks would make a process slower than that of a larger job.
SMALL_MONTE_CARLO_LINKS = 2_500_000
# A chunk of the default cell all but fills five blocks, and its chosen links two smaller ones.
_MONTE_CARLO_BLOCKS, _CHOSEN_LINKS_PER_BLOCK = Blocks(20_480, LESS_EFFORT), 2560
_TILE, _MAX_TILES = Tile(Shape(8, 32, 128), FULL_EFFORT), 48  # more waste what a compile takes
_PYTHON_CHUNK, _MIN_PYTHON_CHUNKS = 256, 4
# `mutsic draw` makes so many blocks at once while it writes another, which bounds its memory.
LINKS_PER_WRITE, BLOCKS_AHEAD = 1_200_000, 2
# What a realization's chosen links cost a small job, counted in links of a table.
_MIN_CHOSEN_LINKS, _LINKS_PER_CHOSEN_LINK = 100, 4

# The odd uncertain link or realization, whose programs must be the soonest ready.
TINY_BLOCKS, _TINY_LINKS = Blocks(128, LEAST_EFFORT), 5000
_TINY_TILE = Tile(_TILE.shape._replace(realizations=1), LEAST_EFFORT)
MAX_BOUNDED_LINKS = 512  # past which it is sooner to redo all their realizations

# Chunks. The larger makes the cost of a call small; a run too short for several gets the smaller.
_CPU_LINKS, _SHORT_RUN_CPU_LINKS = 1_200_000, 100_000
_MIN_LARGE_CHUNKS = 4
_VECTOR_LANES = 16
# An accelerator's figures are guesses, not measurements.
_MIN_ACCELERATOR_LINKS, _MAX_ACCELERATOR_LINKS = 100_000, 4_000_000
_MEMORY_BYTES_PER_LINK = 4000  # in all chunks in flight; `make gpu-check` finds up to 3,000


def input_threads(cost: int, cores: int | None = None) -> int:
    """The threads for given links of that `Scheme.cost`. Cheap ones wait mostly for Python."""
    return (cores or host_cores()) if cost > 1 else 1


def input_blocks(links: int, cost: int = 1, cores: int | None = None) -> Blocks:
    """The blocks in which to solve a job of so many given links, each of that cost."""
    is_small = links <= SMALL_INPUT_LINKS and links * cost <= _SMALL_INPUT_COST
    blocks = _SMALL_INPUT_BLOCKS if is_small else _INPUT_BLOCKS
    return blocks._replace(threads=input_threads(cost, cores))


def input_device(links: int) -> Device:
    """The device on which to solve a job of so many given links."""
    return devices_for(is_small=links <= SMALL_INPUT_LINKS)[0]


def monte_carlo_blocks(study: Study) -> Blocks | None:
    """The blocks of a small study. None for a large one, which is solved in whole chunks."""
    pairs, cus, points = study.largest("pairs"), study.largest("cus"), math.prod(study.shape)
    # Points that differ only in size share their tables.
    lengths = zip(study.axes, study.shape, strict=True)
    tables = math.prod(length for axis, length in lengths if set(axis) - {"pairs", "cus"})
    chosen_links = points * max(_MIN_CHOSEN_LINKS, _LINKS_PER_CHOSEN_LINK * pairs)
    links = study.realizations * max(tables * pairs * cus, chosen_links)
    return _MONTE_CARLO_BLOCKS if links <= SMALL_MONTE_CARLO_LINKS else None


def for_chosen_links(blocks: Blocks) -> Blocks:
    """The blocks for a chunk's chosen links, which are too few to fill one of its table's."""
    return blocks._replace(links=min(blocks.links, _CHOSEN_LINKS_PER_BLOCK))


def redo_blocks(shape: Shape) -> Blocks:
    """The blocks in which to solve some realizations again in float64."""
    return TINY_BLOCKS if math.prod(shape) <= _TINY_LINKS else _MONTE_CARLO_BLOCKS


def tile_for(shape: Shape, *, one_by_one: bool = False) -> Tile | None:
    """The tile for a small job's chunk, or for single realizations. None if it takes too many."""
    tile = _TINY_TILE if one_by_one else _TILE
    tiles = math.prod(-(-length // size) for length, size in zip(shape, tile.shape, strict=True))
    return tile if tiles <= _MAX_TILES else None


def python_chunk_size(realizations: int) -> int:
    """The largest chunk of a small job that calls Python for each cell, which may be slow.

    Progress is shown and work is saved after each chunk.
    """
    return _PYTHON_CHUNK * max(1, realizations // (_PYTHON_CHUNK * _MIN_PYTHON_CHUNKS))


def _for_a_cpu(links: int, room: int) -> int:
    vectors = room // max(links, 50) // _VECTOR_LANES
    if vectors == 0:
        return 8 if links <= _SHORT_RUN_CPU_LINKS else 1
    # An odd number of vectors keeps a table's rows from sharing cache sets.
    return _VECTOR_LANES * (vectors | 1)


def _for_accelerators(links: int, realizations: int, hardware: Hardware) -> int:
    room = min(_MAX_ACCELERATOR_LINKS, (hardware.memory_bytes or math.inf) / _MEMORY_BYTES_PER_LINK)
    job_links = links * realizations
    # Two for each device, so that the host matches one while the device fills the other.
    shared = min(2 * hardware.accelerators, job_links // _MIN_ACCELERATOR_LINKS)
    size = math.ceil(realizations / max(shared, math.ceil(job_links / room)))
    # Rounded up to four binary digits, so that jobs of about one size share their programs.
    step = 2 ** max(0, size.bit_length() - 4)
    size = step * math.ceil(size / step)
    # An odd number of vectors, as for a CPU, since the host's matching reads these tables too.
    return size + _VECTOR_LANES * (size >= 8 * _VECTOR_LANES and size % (2 * _VECTOR_LANES) == 0)


def default_chunk_size(
    pairs: int, cus: int, realizations: int, hardware: Hardware, *, lean: bool = True
) -> int:
    """How many realizations one call of a device works on.

    A CPU has only two sizes for each D and K, so that another count seldom compiles anything. Only
    `lean` programs, which store little for each link, gain from the larger.
    """
    if hardware.accelerators:
        return _for_accelerators(pairs * cus, realizations, hardware)
    large = _for_a_cpu(pairs * cus, _CPU_LINKS)
    if lean and realizations >= _MIN_LARGE_CHUNKS * large:
        return large
    return _for_a_cpu(pairs * cus, _SHORT_RUN_CPU_LINKS)

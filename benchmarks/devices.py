"""How a run is shared between four virtual devices that pass for GPUs. It says nothing of speed."""

import json
import os
import subprocess
import sys

from benchmarks.measure import target

_SCRIPT = """
import collections, json, jax, mutsic_jax
from mutsic_jax.engine import driver
chunks, fill = collections.Counter(), driver.fill_tables
def counting(links, schemes, *rest, **options):
    tables = fill(links, schemes, *rest, **options)
    if tables[0].ndim == 3:  # a whole chunk, not a few uncertain links
        chunks[f"{tables[0].device}, of {tables[0].shape[2]:,}"] += schemes[0].family == "fd"
    return tables
driver.fill_tables, jax.default_backend = counting, lambda: "gpu"
mutsic_jax.simulate(None, 100_000)
print(json.dumps(chunks))
"""


def main() -> None:
    """Counts the chunks of 100,000 realizations that each device fills."""
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "4", "JAX_PLATFORMS": "cpu"}
    chunks = json.loads(subprocess.check_output([sys.executable, "-c", _SCRIPT], env=environment))
    for device, count in sorted(chunks.items()):
        print(f"  {count} chunks on {device} realizations")
    target("devices in use", len(chunks), least=4)

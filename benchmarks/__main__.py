"""Runs the benchmarks and prints their figures. Leave the machine otherwise idle."""

import argparse
import os
import platform
import sys
from importlib import import_module
from tempfile import TemporaryDirectory

import jax

from benchmarks import measure

NAMES = (
    "first_answer",
    "monte_carlo",
    "devices",
    "host",
    "decodable",
    "objectives",
    "methods",
    "one_link",
    "stages",
    "growth",
    "precision",
    "objective_accuracy",
    "process",
    "studies",
    "tables",
    "labels",
    "release",
)

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(NAMES)}")
names = parser.parse_args().names or NAMES
if unknown := set(names) - set(NAMES):
    parser.error(f"unknown benchmark {', '.join(unknown)}")

# So that first runs compile, and the user's own cache is left alone.
cache = TemporaryDirectory()
os.environ["MUTSIC_CACHE_DIR"] = cache.name
devices = jax.local_devices()
print(
    f"Python {platform.python_version()}, JAX {jax.__version__}, {os.cpu_count()} cores, "
    f"{len(devices)} x {devices[0].device_kind}, {measure.vector_instructions()}"
)
for name in names:
    module = import_module(f"benchmarks.{name}")
    print(f"\n== {name}: {module.__doc__}")
    module.main()
print(f"\nTargets missed: {', '.join(measure.missed) or 'none'}")
sys.exit(bool(measure.missed))

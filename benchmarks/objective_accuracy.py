"""How far `sum_rate` and `cu_rate` fall short of a far finer search, on random links."""

import csv
import sys
from collections.abc import Sequence
from functools import partial

import jax
import numpy as np

import mutsic_jax as mj
from benchmarks.measure import RESULTS, target
from tests import samples
from tests.objective_oracle import Problem, assert_achieved, optima_over_cu_rate

SCHEMES = ("hd_nosic", "hd_sic", "hd_decodable", "fd_nosic", "fd_sic", "fd_decodable")
_LINKS, _BLOCK, _SEED = 20_000, 1000, 3024
_POINTS, _DECODABLE_POINTS = 1000, 300  # of the scan, before it narrows its four best peaks
_MISS_BPS_HZ = 1e-4


def _joined(*parts: mj.Link) -> mj.Link:
    return jax.tree.map(lambda *fields: np.concatenate(fields), *parts)


def _rows(link: mj.Link, rows: np.ndarray) -> mj.Link:
    return samples.each(lambda field: field[rows], link)


def _links() -> mj.Link:
    """Half are wide-range and half are drawn. Half of each kind have minimum D2D rates."""
    count = _LINKS // 4
    parts = []
    for seed, eta_db in ((_SEED, -110), (_SEED + 1, -130)):
        wide = samples.random_links(seed, impaired=True, count=count)
        drawn = mj.draw(mj.Scenario(pairs=1, cus=1, eta_db=eta_db), count, seed).link
        # Two devices may be drawn so close that a given link would be taken for a unit mistake.
        drawn = drawn._replace(
            h_d=drawn.h_d.clip(max=1), sic_margin_db=0.0, sic_residual_db=-np.inf
        )
        drawn = samples.each(lambda f: np.broadcast_to(f, (count, 1, 1)).ravel(), drawn)
        for link in (wide, drawn):
            link = samples.with_weights(samples.with_minimum_rates(link, seed + 2), seed + 4)
            rates = {n: getattr(link, n) * (seed % 2) for n in ("rate_d1_min", "rate_d2_min")}
            parts.append(link._replace(**rates))
    return _joined(*parts)


@partial(jax.jit, static_argnames=("scheme", "traffic"))
def _d2d_rate(link: mj.Link, cu_rate: jax.Array, scheme: str, traffic: str) -> jax.Array:
    link = link._replace(cu_rate_min=cu_rate * link.bandwidth, cu_weight=None)
    best = getattr(mj, scheme)(link, "best", traffic=traffic)
    return jax.numpy.where(best.mode > 0, best.rate / link.bandwidth, np.nan)


def _scanned(link: mj.Link, scheme: str) -> dict[str, np.ndarray]:
    """Both optima in bit/s/Hz, by a scan over the CU's minimum rate. Each slot has its own."""
    parts, traffic = [link], "two_way"
    if Problem.of(scheme, "sum_rate").duplex == "half":
        both, traffic = (link, samples.devices_swapped(link)), "one_way"
        parts = [own._replace(rate_d1_min=None, rate_d2_min=2 * own.rate_d2_min) for own in both]
    points = _DECODABLE_POINTS if scheme == "fd_decodable" else _POINTS

    def rates_at(own: mj.Link, cu_rates: np.ndarray) -> np.ndarray:
        with jax.enable_x64(True):
            return np.array([_d2d_rate(own, row, scheme, traffic) for row in cu_rates])

    def optima_of(own: mj.Link) -> dict[str, np.ndarray]:
        """Scans only the feasible links, in blocks of one size."""
        optima = {name: np.full(len(own.h_d), np.nan) for name in ("sum_rate", "cu_rate")}
        blocks = np.arange(len(own.h_d)).reshape(-1, _BLOCK)
        lowest = own.cu_rate_min / own.bandwidth
        rates = [rates_at(_rows(own, rows), lowest[None, rows]) for rows in blocks]
        feasible = np.flatnonzero(np.isfinite(rates))
        for rows in np.resize(feasible, (-(-len(feasible) // _BLOCK), _BLOCK)):
            block = _rows(own, rows)
            for name, best in optima_over_cu_rate(block, partial(rates_at, block), points).items():
                optima[name][rows] = best
        return optima

    optima = [optima_of(own) for own in parts]
    return {name: np.mean([own[name] for own in optima], 0) for name in optima[0]}


def _save(link: mj.Link, rows: np.ndarray, expected: np.ndarray, name: str) -> None:
    """Writes some links in the units of `Link`, each with the scan's optimum."""
    columns = {n: f for n, f in link._asdict().items() if f is not None}
    columns["expected_bps_hz"] = expected
    RESULTS.mkdir(parents=True, exist_ok=True)
    with (RESULTS / name).open("w", newline="") as file:
        csv.writer(file).writerows([columns, *np.transpose([*columns.values()])[rows].tolist()])
    print(f"    {rows.sum()} missed links are in {RESULTS / name}")


def main(schemes: Sequence[str] = SCHEMES) -> None:
    """Prints each scheme's worst miss in bit/s/Hz, and by how much it beats the scan at most.

    NumPy confirms every answer's powers, so an answer above the scan's is a miss of the scan.
    """
    link, worst_pct = _links(), 0.0
    print(f"  {'':24}{'feasible':>9}{'worst miss':>12}{'misses':>8}{'most above':>12}")
    for scheme in schemes:
        for objective, expected in _scanned(link, scheme).items():
            own = link if objective == "sum_rate" else link._replace(cu_weight=None)
            found = mj.solve(own, mj.Scenario(objective=objective), schemes=scheme)[scheme]
            labels = [mode.label for mode in mj.Mode]
            assert_achieved(own, found, Problem.of(scheme, objective), labels)
            miss = np.nan_to_num(expected) - found.objective_bps / link.bandwidth
            missed = (miss > _MISS_BPS_HZ) | (np.isnan(expected) != (found.allocation.mode == 0))
            figures = f"{miss.max():12.1e}{missed.sum():8}{-miss.min():12.1e}"
            print(f"  {scheme:14}{objective:10}{np.isfinite(expected).sum():9}{figures}")
            if missed.any():
                _save(own, missed, expected, f"objective_accuracy_{scheme}_{objective}.csv")
            worst_pct = max(worst_pct, 100 * missed.mean())
    target(f"% of {_LINKS:,} links missed by over {_MISS_BPS_HZ:g}", worst_pct, most=0.1)


if __name__ == "__main__":
    main(sys.argv[1:] or SCHEMES)

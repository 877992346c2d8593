"""Each command's result, as tables or as JSON."""

import json
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from mutsic_jax.analysis.explanation import Explanation
from mutsic_jax.cell.pairing import CellAllocation
from mutsic_jax.cell.solution import Solution
from mutsic_jax.cli.output import MAX_PRINTED_ROWS, dbm, number, print_json, print_table
from mutsic_jax.monte_carlo.simulation import Simulation
from mutsic_jax.writing.reports import pairing_blocks, records, solution_blocks

if TYPE_CHECKING:
    import xarray as xr

    from mutsic_jax.paper.claims import Claim

_LINK_HEADER = (
    "mode",
    "rate\nMbit/s",
    "at d1\nMbit/s",
    "at d2\nMbit/s",
    "CU\nMbit/s",
    "P1\ndBm",
    "P2\ndBm",
    "Pu slot 1\ndBm",
    "Pu slot 2\ndBm",
    "headroom\ndB",
)
_CELL_HEADER = (
    "SIC\npairs",
    "unserved\npairs",
    "one-way\nshare",
    "Jain\nindex",
    "decodable\nshare",
)
_CELL_FIELDS = ("sic_pairs", "unserved_pairs", "one_way_share", "jain_index", "decodable_share")


def _print_links(
    title: str, labels: Sequence[str], rows: Sequence[Mapping[str, Any]], total: int
) -> None:
    def cells(row: Mapping[str, Any]) -> list[str]:
        if row["scheme"] == "adaptive" and row["rate_bps"] > 0:
            row = {**row, "mode": f"{row['mode']} ({'FD' if row['full_duplex'] else 'HD'})"}
        return [
            *("-" if row[name] is None else str(row[name]) for name in (*labels, "mode")),
            *(
                number(row[f"{name}_bps"] / 1e6)
                for name in ("rate", "rate_d1", "rate_d2", "cu_rate")
            ),
            *(dbm(row[f"{name}_w"]) for name in ("p1", "p2", "pu_slot1", "pu_slot2")),
            number(row["sic_headroom_db"], ".1f"),
        ]

    if total > MAX_PRINTED_ROWS:
        title += f" (the first {MAX_PRINTED_ROWS} of {total:,} rows; --out or --json gives all)"
    print_table(
        title, [*labels, *_LINK_HEADER], map(cells, rows[:MAX_PRINTED_ROWS]), len(labels) + 1
    )


def show_solutions(solutions: Mapping[str, Solution], as_json: bool, out: object) -> None:
    """The rows, unless they went to a file."""
    count = next(iter(solutions.values())).allocation.rate.size
    if as_json:
        rows = (
            {"results": records(solution_blocks(solutions))} if out is None else {"out": str(out)}
        )
        print_json({"links": count, **rows})
    elif out is None:
        first = records(iter([next(solution_blocks(solutions))]))
        _print_links("Optimal powers", ("row", "scheme"), first, count * len(solutions))
    else:
        print(f"Solved {count:,} links under {len(solutions)} schemes, and wrote {out}")


def show_allocation(result: CellAllocation, as_json: bool) -> None:
    """Each scheme's pairing and totals."""
    summaries = {scheme: pairing.summary() for scheme, pairing in result.schemes.items()}
    if as_json:
        schemes = {
            scheme: {
                **summaries[scheme],
                "totals_mbps": pairing.totals_mbps,
                "pairs": records(pairing_blocks(result, scheme)),
            }
            for scheme, pairing in result.schemes.items()
        }
        print_json(
            {
                "absent_links": result.absent_links,
                "realizations": result.realizations,
                "schemes": schemes,
            }
        )
        return
    title = f"{len(result.pairs):,} pairs, {len(result.cus):,} CUs"
    if result.realizations is None:
        for scheme in result.schemes:
            _print_links(
                scheme, ("pair", "cu"), records(pairing_blocks(result, scheme)), len(result.pairs)
            )
    else:
        totals = zip(
            result.realizations[:MAX_PRINTED_ROWS],
            *(p.totals_mbps for p in result.schemes.values()),
            strict=False,
        )
        per_realization = ([label, *map(number, values)] for label, *values in totals)
        shown = min(MAX_PRINTED_ROWS, len(result.realizations))
        heading = f"Throughput in Mbit/s ({shown} of {len(result.realizations):,} realizations)"
        print_table(heading, ["realization", *result.schemes], per_realization)
        title += ", mean over realizations"
    rows = (
        [s, *(number(of[name]) for name in ("throughput_mbps", *_CELL_FIELDS))]
        for s, of in summaries.items()
    )
    print_table(title, ["scheme", "throughput\nMbit/s", *_CELL_HEADER], rows)
    if result.absent_links:
        print(f"{result.absent_links:,} pair and CU combinations were absent, and not matched.")


def show_simulation(result: Simulation, as_json: bool) -> None:
    """Each scheme's statistics."""
    study = result.study
    if as_json:
        settings = json.loads(
            study.model_dump_json(include={"realizations", "seed", "precision", "scenario"})
        )
        print_json(
            {**settings, "schemes": {name: of.to_dict() for name, of in result.schemes.items()}}
        )
        return
    rows = (
        [
            scheme,
            number(of.throughput_mbps, ".2f", of.ci95_mbps),
            number(of.sic_gain_pct, ".1f", of.sic_gain_ci95_pct),
            *(number(getattr(of, name)) for name in _CELL_FIELDS),
        ]
        for scheme, of in result.schemes.items()
    )
    title = (
        f"{study.scenario.pairs} pairs, {study.scenario.cus} CUs, "
        f"{study.realizations:,} realizations, seed {study.seed}; 95 % intervals"
    )
    print_table(title, ["scheme", "throughput\nMbit/s", "SIC gain\n%", *_CELL_HEADER], rows)


def show_sweep(result: "xr.Dataset", as_json: bool, out: object) -> None:
    """The throughput at each point."""
    throughput, interval = result["throughput_mbps"], result["ci95_mbps"].to_numpy()
    axes = {str(name): result[name].to_numpy().tolist() for name in throughput.dims[1:]}
    schemes = result["scheme"].to_numpy().tolist()
    if as_json:
        names = [name for name in result.data_vars if name != "totals_mbps"]
        values = {
            s: {name: result[name].sel(scheme=s).to_numpy().tolist() for name in names}
            for s in schemes
        }
        print_json({"out": str(out), "axes": axes, "schemes": values})
        return
    means, points = throughput.to_numpy(), list(np.ndindex(throughput.shape[1:]))
    rows = (
        [
            *(str(values[index]) for values, index in zip(axes.values(), at, strict=True)),
            *(number(means[s, *at], ".2f", interval[s, *at]) for s in range(len(schemes))),
        ]
        for at in points[:MAX_PRINTED_ROWS]
    )
    title = (
        f"Throughput in Mbit/s at {min(len(points), MAX_PRINTED_ROWS)} of {len(points):,} points"
    )
    print_table(title, [*axes, *schemes], rows, len(axes))
    print(f"The result is in {out}")


def show_claims(claims: Sequence["Claim"], as_json: bool, out: object) -> None:
    """The paper's numbers beside ours."""
    if as_json:
        print_json({"out": str(out), "claims": [claim._asdict() for claim in claims]})
        return
    rows = (
        [
            claim.quantity,
            *(
                f"{value:g}"
                for value in (
                    claim.eta_db,
                    claim.cu_rate_min_mbps,
                    claim.cus,
                    claim.d_max_m,
                    claim.paper,
                )
            ),
            number(claim.ours, ".2f", claim.ci95),
            "DIFFERS" if claim.differs else "agrees",
        ]
        for claim in claims
    )
    header = ["quantity", "eta\ndB", "CU rate\nMbit/s", "K", "d_max\nm", "paper", "ours, 95 %", ""]
    print_table("The paper's numbers beside ours", header, rows)
    differing = sum(claim.differs for claim in claims)
    print(
        f"{differing} of {len(claims)} differ by more than sampling error. "
        f"Figures and data are in {out}"
    )


def show_explanation(result: Explanation, as_json: bool) -> None:
    """The tests and candidates of each way to run the link, then the winner."""
    winner = result.winner
    if as_json:
        options = {
            mode: {
                part: [item._asdict() for item in items] for part, items in option._asdict().items()
            }
            for mode, option in result.options.items()
        }
        print_json(
            {
                "mode": result.mode,
                "rate_bps": float(result.allocation.rate),
                "sic_headroom_db": result.sic_headroom_db,
                "winner": winner and winner._asdict(),
                "options": options,
            }
        )
        return
    for mode, (conditions, candidates) in result.options.items():
        tests = (
            [c.name, "pass" if c.passed else "FAIL", f"{c.margin_db:+.2f}"] for c in conditions
        )
        print_table(f"{mode}: condition tests", ["test", "result", "by dB"], tests, 2)
        points = (
            [
                c.name,
                "winner" if c is winner else "clipped" if c.clipped else "",
                ", ".join(c.binding),
                *map(dbm, (c.p1_w, c.p2_w, c.pu_w)),
                f"{c.rate_bps / 1e6:.6f}",
            ]
            for c in candidates
        )
        if candidates:
            header = ["point", "", "binding", "P1 dBm", "P2 dBm", "Pu dBm", "Mbit/s"]
            print_table(f"{mode}: candidates", header, points, 3)
    if winner is None:
        print("Infeasible: the CU cannot reach its rate even alone.")
        return
    print(
        f"Winner: {result.mode} at {winner.name}, {winner.rate_bps / 1e6:.6f} Mbit/s, "
        f"bound by {', '.join(winner.binding)}."
    )
    if result.allocation.uses_sic:
        print(
            f"Decoding headroom of the worst cancellation step: {result.sic_headroom_db:+.1f} dB."
        )

#!/usr/bin/env python3
"""Measures groupwave beside its peers, with all output checked, and prints Markdown tables.

The two sides take turns. Each rate and each ratio is the median of the runs.

On Debian, with an idle machine:
  apt install gcc libosmocore-dev libtalloc-dev libssl-dev gr-gsm
  apt install libipsec-mb-dev      (x86-64 only)
  scripts/compare.py
"""

import argparse
import json
import os
import sys
import tempfile
from pathlib import Path
from statistics import median

from cipher_rows import bench, raw
from measuring import Figure, Setup, require
from peers import GROUPWAVE, ROOT, run
from pipeline_rows import long, receivers, rx, sidelink, tx, wide

USUAL = [bench, raw, rx, receivers, sidelink]
ROWS = {row.__name__: row for row in [*USUAL, tx, long, wide]}
BACKENDS = ["portable", "neon", "avx2", "avx512"]


def three_figures(value: float) -> str:
    value = float(f"{value:.3g}")
    for scale, prefix in [(1e9, "G"), (1e6, "M"), (1e3, "k")]:
        if value >= scale:
            return f"{value / scale:g} {prefix}"
    return f"{value:g}"


def table_row(runs: list[Figure]) -> str:
    first = runs[0]
    cells = [first.work, first.unit, three_figures(median(figure.rate for figure in runs))]
    if memory := [figure.megabytes for figure in runs if figure.megabytes]:
        cells[-1] += f", in {median(memory):.0f} MB"
    if pairs := [(figure.rate, figure.peer_rate) for figure in runs if figure.peer_rate]:
        names = " or ".join(sorted({figure.peer for figure in runs}))
        cells.append(f"{names}: {three_figures(median(peer for _, peer in pairs))}")
        cells.append(three_figures(median(ours / peer for ours, peer in pairs)) + "x")
    else:
        cells += ["", ""]
    return f"| {' | '.join(cells)} |"


def print_tables(figures: list[Figure]) -> None:
    for backend in dict.fromkeys(figure.backend for figure in figures):
        print(f"\n| Work on `{backend}` | Unit | groupwave | Peer | Ratio |\n|---|---|---|---|---|")
        own = [figure for figure in figures if figure.backend == backend]
        for work in dict.fromkeys(figure.work for figure in own):
            print(table_row([figure for figure in own if figure.work == work]))


def arguments() -> argparse.Namespace:
    rows = "".join(f"\n  {name:10} {row.__doc__}" for name, row in ROWS.items())
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog=f"rows:{rows}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    usual = [row.__name__ for row in USUAL]
    add = parser.add_argument
    add("rows", nargs="*", default=usual, metavar="ROW", help=f"default: {' '.join(usual)}")
    add("--groupwave", type=Path, metavar="FILE", help="default: make a release build")
    add(
        "--backend", action="append", choices=BACKENDS, help="may be repeated; default: the fastest"
    )
    add("--runs", type=int, default=3, metavar="N", help="default: 3")
    add("--run-ms", type=int, default=50, metavar="MS", help="as in `groupwave bench`; default: 50")
    args = parser.parse_args()
    if unknown := [name for name in args.rows if name not in ROWS]:
        parser.error(f"there is no row {unknown[0]}; use {', '.join(ROWS)}")
    if args.runs < 1 or not 1 <= args.run_ms <= 10_000:
        parser.error("--runs must be at least 1, and --run-ms from 1 to 10000")
    return args


def main() -> None:
    args = arguments()
    if not args.groupwave:
        print("Building groupwave", file=sys.stderr)
        manifest = ["--manifest-path", ROOT / "Cargo.toml", "--target-dir", ROOT / "target"]
        run("cargo", "build", "--locked", "--release", *manifest)
    groupwave = (args.groupwave or GROUPWAVE).resolve()
    require(groupwave.is_file(), f"{groupwave} is missing; leave --groupwave out to build it")
    machine = json.loads(run(groupwave, "bench", "--json", "--run-ms", 1))
    backends = args.backend or [machine["backend"]]

    figures = []
    with tempfile.TemporaryDirectory() as folder:
        os.environ["GROUPWAVE_STATE_DIR"] = folder
        setup = Setup(groupwave, backends, args.run_ms, Path(folder))
        for name in dict.fromkeys(args.rows):
            print(f"Measuring {ROWS[name].__doc__}", file=sys.stderr)
            once = ROWS[name](setup)
            for _ in range(args.runs):
                figures += once()
    print(f"{machine['cpu']}, {machine['cores']} cores. Runs: {args.runs}.")
    print_tables(figures)


if __name__ == "__main__":
    main()

#!/usr/bin/env python3
"""Measures the loss of speech on the reference transmitter, beside gr-gsm and the bound.

sensitivity.py CHANNEL ESN0... [--seeds N...]     e.g.  sensitivity.py TU50 6 8 10

Prints a row of a Markdown table for each Es/N0. Needs a release build, and ../shared/peers.
"""

import argparse
import tempfile
from pathlib import Path

from peers import PEERS, Cell, Score, run


def measure(fading: list[str], esn0: float, seeds: list[int]) -> tuple[Score, Score]:
    """Ours on seven calls, and gr-gsm's on the first of them."""
    ours, theirs = Score(), Score()
    for seed in seeds:
        with tempfile.TemporaryDirectory() as folder:
            channel = ["--esn0", esn0, *(["--fading", *fading] if fading else [])]
            cell = Cell(Path(folder), "--seconds", 12, "--ppm", 4, "--seed", seed, *channel)
            run(*cell.rx(), check=False)
            cell.score_rx(ours)
            cell.grgsm(theirs)
    return ours, theirs


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("channel", help="static, TU50, RA250, HT100 and so on")
    parser.add_argument("esn0", type=float, nargs="+")
    parser.add_argument("--seeds", type=int, nargs="+", default=[101])
    args = parser.parse_args()
    fading = [] if args.channel == "static" else [args.channel]
    bounds = run(PEERS / "bound.py", *fading, *args.esn0).splitlines()
    for esn0, bound in zip(args.esn0, bounds, strict=True):
        ours, theirs = measure(fading, esn0, args.seeds)
        wrong = 100 * ours.wrong / ours.sent
        figures = f"{bound.split()[-3]} | {ours.loss:.2f} | {wrong:.2f} | {theirs.loss:.1f}"
        print(f"| {args.channel} | {esn0:g} | {figures} |", flush=True)


if __name__ == "__main__":
    main()

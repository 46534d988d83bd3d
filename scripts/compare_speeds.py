#!/usr/bin/env python3
"""Measures groupwave beside libosmocore, Intel ipsec-mb and OpenSSL, and prints the ratios.

The peers' side is a C program that prints one JSON object with keys of `groupwave bench --json`.
The two sides take turns, and each figure is the best of all turns. The exit status is 1 if the
last back end misses a goal.

Needs `cargo build --release`, and libosmocore-dev, libipsec-mb-dev and libssl-dev.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
LIBRARIES = ["-losmogsm", "-losmocoding", "-losmocore", "-lIPSec_MB", "-lcrypto"]
GOALS = {"a5/1": 150, "a5/2": 100, "a5/3": 30, "a5/4": 30, "xcch_decode": 3, "tch_fs_decode": 3}
RAW_FRAMES = 20_000_000

Rates = dict[str, float]


def rates(command: list[str]) -> Rates:
    """The numbers in the JSON object that a command prints."""
    figures = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    return {key: value for key, value in figures.items() if not isinstance(value, str)}


def raw_rate(groupwave: list[str], cipher: str, piped: bool) -> float:
    """Frames a second from the whole `keystream --raw` process, with its reader on the same core."""
    key = "0123456789abcdef" * (2 if cipher == "a5/4" else 1)
    flags = ["--cipher", cipher, "--key", key, "--fn", "0", "--frames", str(RAW_FRAMES), "--raw"]
    line = '"$@" | cat' if piped else '"$@"'
    shell = ["taskset", "-c", "0", "bash", "-o", "pipefail", "-c", line, "bash"]
    start = time.perf_counter()
    subprocess.run([*shell, *groupwave, "keystream", *flags], check=True, stdout=subprocess.DEVNULL)
    return RAW_FRAMES / (time.perf_counter() - start)


def our_rates(groupwave: list[str], raw: bool) -> Rates:
    ours = rates([*groupwave, "bench", "--json"])
    for cipher in [key for key in GOALS if raw and key.startswith("a5/")]:
        ours[f"{cipher} --raw"] = raw_rate(groupwave, cipher, piped=False)
        ours[f"{cipher} --raw, piped"] = raw_rate(groupwave, cipher, piped=True)
    return ours


def keep_best(best: Rates, new: Rates) -> None:
    for key, rate in new.items():
        best[key] = max(rate, best.get(key, 0))


def si(rate: float) -> str:
    scale, prefix = (1e9, "G") if rate >= 1e9 else (1e6, "M") if rate >= 1e6 else (1e3, "k")
    return f"{rate / scale:.3g} {prefix}"


def report(peers: Rates, ours: dict[str, Rates]) -> bool:
    """Prints a Markdown table, and says whether the last back end meets every goal."""
    last = list(ours.values())[-1]
    print("| Work | Peer | " + " | ".join(ours) + " | Goal |")
    print("|---" * (len(ours) + 3) + "|")
    all_met = True
    for key, peer in sorted(peers.items()):
        goal = GOALS.get(key, 1)
        for work in [work for work in last if work.split(" ")[0] == key]:
            cells = [
                f"{si(of[work])}, {of[work] / peer:.3g}x" if work in of else ""
                for of in ours.values()
            ]
            met = last[work] >= goal * peer
            all_met &= met
            print(
                f"| `{work}` | {si(peer)} | {' | '.join(cells)} | {goal}x{'' if met else ', MISSED'} |"
            )
    return all_met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--peers", type=Path, default=ROOT.parent / "shared/peers/speeds.c", help="the C program"
    )
    parser.add_argument(
        "--groupwave", type=Path, default=ROOT / "target/release/groupwave", help="our binary"
    )
    parser.add_argument(
        "--backends", nargs="+", default=["fastest"], help="such as: portable avx2 avx512"
    )
    parser.add_argument("--turns", type=int, default=2, choices=range(1, 10), metavar="1..9")
    args = parser.parse_args()
    for path in [args.peers, args.groupwave]:
        if not path.is_file():
            parser.error(f"{path} is missing; see --help")

    peers: Rates = {}
    ours: dict[str, Rates] = {backend: {} for backend in args.backends}
    with tempfile.TemporaryDirectory() as directory:
        speeds = f"{directory}/speeds"
        subprocess.run(["cc", "-O2", str(args.peers), "-o", speeds, *LIBRARIES], check=True)
        for _ in range(args.turns):
            for backend, best in ours.items():
                keep_best(peers, rates([speeds]))
                choice = [] if backend == "fastest" else ["--backend", backend]
                keep_best(
                    best,
                    our_rates(
                        [str(args.groupwave.resolve()), *choice], raw=backend == args.backends[-1]
                    ),
                )
    return 0 if report(peers, ours) else 1


if __name__ == "__main__":
    try:
        sys.exit(main())
    except subprocess.CalledProcessError as error:
        sys.exit(f"error: {error.cmd[0]} failed with status {error.returncode}")

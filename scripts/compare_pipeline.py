#!/usr/bin/env python3
"""Times whole `rx`, `tx` and `run` processes, and `rx` beside gr-gsm, with their output checked.

compare_pipeline.py [rx] [tx] [length] [receivers] [wide]      (default: all)

Needs a release build, ../shared/peers and an idle machine.
"""

import os
import statistics
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from peers import GROUPWAVE, ROOT, Cell, Score, Usage, measured, run

GROUPS = range(201, 208)
SPEECH = (ROOT / "recordings" / "speech.gsm").read_bytes()


def median(command: list[object], runs: int = 5, remove: Path | None = None) -> Usage:
    usages = []
    for _ in range(runs):
        if remove:
            remove.unlink(missing_ok=True)
        usages.append(measured(*command))
    return sorted(usages, key=lambda usage: usage.seconds)[runs // 2]


def tx_command(folder: Path, seconds: int, rate: str, out: Path) -> list[object]:
    """Seven ciphered calls, in a recording of that many seconds and a fifth."""
    keys = folder / "keys.toml"
    keys.write_text(
        "".join(
            f'[[group]]\nid = {group}\nservice = "vgcs"\n[[group.key]]\nvk_id = 0\n'
            f'v_ki = "{os.urandom(16).hex()}"\nopc = "{os.urandom(16).hex()}"\n'
            f"a5 = {(3, 1, 4)[group % 3]}\n"
            for group in GROUPS
        )
    )
    calls = ["--keys", keys, "--group", ",".join(map(str, GROUPS)), "--seconds", seconds - 1]
    return [GROUPWAVE, "tx", *calls, "--rate", rate, "--out", out]


def checked_rx(folder: Path, recording: Path, seconds: int, runs: int = 3) -> Usage:
    """Decodes what `tx_command` made, which must give all of its speech."""
    command = [GROUPWAVE, "rx", recording, "--keys", folder / "keys.toml", "--out", folder / "out"]
    usage = median(command, runs)
    sent = (SPEECH * seconds)[: 33 * 50 * (seconds - 1)]
    for group in GROUPS:
        assert (folder / "out" / f"call-12345{group}.gsm").read_bytes() == sent
    return usage


def rx(folder: Path) -> None:
    cell = Cell(folder, "--seconds", 30, "--esn0", 20)
    backends = ["avx512", "avx2", "portable"]
    ours: dict[str, list[float]] = {backend: [] for backend in backends}
    theirs = []
    os.sync()
    # Turn about, so that a change in the machine's load meets both.
    for _ in range(5):
        theirs.append(cell.grgsm(Score()))
        for backend in backends:
            if run(GROUPWAVE, "--backend", backend, "flowgraphs", check=False):
                ours[backend].append(median([*cell.rx(), "--backend", backend], 3).seconds)
    score, peer = Score(), statistics.median(theirs)
    cell.score_rx(score)
    print(f"gr-gsm, one call of 30 s: {peer:.2f} s")
    for backend, times in ours.items():
        if times:
            seconds = statistics.median(times)
            print(f"rx {backend}, seven calls: {seconds:.3f} s, {peer / seconds:.1f} times as fast")
    print(f"rx lost {score.sent - score.delivered} of {score.sent} frames")


def tx(folder: Path) -> None:
    for rate, seconds in [("13e6/12", 30), ("26e6/3", 10)]:
        data = folder / "cell.sigmf-data"
        usage = median(tx_command(folder, seconds, rate, data), remove=data)
        checked_rx(folder, data, seconds, runs=1)
        print(f"tx at {rate}, cf32: {seconds / usage.seconds:.0f} times real time")


def length(folder: Path) -> None:
    for seconds in (30, 300):
        data = folder / "cell.sigmf-data"
        run(*tx_command(folder, seconds, "13e6/12", data), "--format", "cs8", "--esn0", 20)
        print(f"rx of {seconds} s: {checked_rx(folder, data, seconds)}")


def wide(folder: Path) -> None:
    data = folder / "cell.sigmf-data"
    noise = ["--format", "cs8", "--esn0", 25, "--hop", "30,45,60,75,90"]
    run(*tx_command(folder, 4, "20M", data), *noise)
    print(f"rx of 4 s at 20 MS/s, hopping over five carriers: {checked_rx(folder, data, 4)}")


def receivers(folder: Path) -> None:
    text = (ROOT / "flowgraphs" / "many_receivers.toml").read_text()
    for count in (10, 100):
        file, out = folder / "many.toml", folder / f"out-{count}"
        file.write_text(text.replace("copies = 100", f"copies = {count}"))
        usage = measured(GROUPWAVE, "run", file, "--seed", 1, "--out", out)
        heard = [path.stat().st_size for path in out.glob("member-*/call-*.gsm")]
        assert len(heard) == count
        print(f"{count} receivers: {usage}; the worst heard {100 * min(heard) / len(SPEECH):.1f} %")


def main() -> None:
    parts: list[Callable[[Path], None]] = [rx, tx, length, wide, receivers]
    for part in parts:
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            with tempfile.TemporaryDirectory() as folder:
                os.environ["GROUPWAVE_STATE_DIR"] = folder
                part(Path(folder))


if __name__ == "__main__":
    main()

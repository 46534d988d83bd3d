"""The rows of compare.py for whole commands, beside gr-gsm where it does the same work."""

import json
import os
import shutil
import struct
from collections.abc import Callable
from functools import cache
from pathlib import Path

from measuring import DRIVERS, Figure, Run, Setup, Usage, measured, require
from peers import ROOT, run

GROUPS = range(201, 208)
SPEECH = ROOT / "recordings" / "speech.gsm"
FRAME_OCTETS = 33
UNIT = "times real time"


def frames(path: Path) -> list[bytes]:
    octets = path.read_bytes() if path.exists() else b""
    return [octets[at : at + FRAME_OCTETS] for at in range(0, len(octets), FRAME_OCTETS)]


def spoken(seconds: int) -> list[bytes]:
    """The frames that `tx --seconds` sends."""
    return (frames(SPEECH) * seconds)[: 50 * seconds]


def signal_seconds(results: Path) -> float:
    return float(json.loads((results / "summary.json").read_text())["input"]["seconds"])


def captured_seconds(pcap: Path) -> float:
    """The time from the first frame of a capture to its last. A simulation has no input to ask."""
    octets, at, times = pcap.read_bytes(), 24, list[float]()
    while at < len(octets):
        seconds, microseconds, length = struct.unpack_from("<3I", octets, at)
        times.append(seconds + microseconds / 1e6)
        at += 16 + length
    return max(times) - min(times)


class Recording:
    """Seven ciphered calls from `groupwave tx`, of so many seconds with the cell's lead-in."""

    def __init__(self, setup: Setup, name: str, seconds: int, *flags: object) -> None:
        self.folder = setup.folder / name
        self.folder.mkdir()
        self.setup, self.speech_seconds = setup, seconds - 1
        self.keys, self.data = self.folder / "keys.toml", self.folder / "cell.sigmf-data"
        self.results = self.folder / "out"
        self.keys.write_text(
            "".join(
                f'[[group]]\nid = {group}\nservice = "vgcs"\n[[group.key]]\nvk_id = 0\n'
                f'v_ki = "{os.urandom(16).hex()}"\nopc = "{os.urandom(16).hex()}"\n'
                f"a5 = {(3, 1, 4)[group % 3]}\n"
                for group in GROUPS
            )
        )
        calls = ["--keys", self.keys, "--group", ",".join(map(str, GROUPS)), "--speech", SPEECH]
        self.flags = [*calls, "--seconds", self.speech_seconds, "--seed", 1, *flags]
        self.tx(setup.backends[-1])
        os.sync()

    def tx(self, backend: str) -> Usage:
        self.data.unlink(missing_ok=True)
        return measured(*self.setup.command(backend, "tx", *self.flags, "--out", self.data))

    def rx(self, backend: str) -> Usage:
        """Every frame of every call must be heard."""
        flags = ["--keys", self.keys, "--out", self.results]
        shutil.rmtree(self.results, ignore_errors=True)
        usage = measured(*self.setup.command(backend, "rx", self.data, *flags))
        for group in GROUPS:
            heard = frames(self.results / f"call-12345{group}.gsm")
            require(heard == spoken(self.speech_seconds), f"rx lost speech of group {group}")
        return usage

    def grgsm(self) -> float:
        """How many times real time gr-gsm decodes the first call, told its timeslot and key."""
        if not self.results.exists():
            self.rx(self.setup.backends[-1])
        calls = json.loads((self.results / "summary.json").read_text())["calls"]
        call = next(call for call in calls if call["reference"] % 1000 == GROUPS[0])
        key = ["--keys", self.keys, "--group", GROUPS[0], "--vstk-rand", call["vstk_rand"]]
        steps = run(self.setup.groupwave, "keys", "derive", *key, "--count", 0)
        kc = next(line for line in steps.splitlines() if "Kc for" in line).split()[-1]
        heard = self.folder / "grgsm.gsm"
        channel = [call["timeslot"], call["cipher"][-1], kc]
        seconds = float(run(DRIVERS / "grgsm.py", self.data, *channel, heard).split()[-1])
        known = set(frames(SPEECH))
        right = sum(frame in known for frame in frames(heard))
        require(right > 45 * self.speech_seconds, "gr-gsm heard under 90 % of its call")
        return signal_seconds(self.results) / seconds


@cache
def reference(setup: Setup) -> Recording:
    """The recording that gr-gsm is timed on."""
    # Near frame 0, gr-gsm may take a block that it has not filled for a whole one, and lose step.
    cell = ["--rate", "13e6/12", "--first-fn", 100_000]
    return Recording(setup, "reference", 30, *cell, "--esn0", 20)


def figure(
    work: str, backend: str, seconds: float, usage: Usage, grgsm: float | None = None
) -> Figure:
    peer = "gr-gsm, one call" if grgsm else ""
    return Figure(work, backend, UNIT, seconds / usage.seconds, peer, grgsm, usage.megabytes)


def rx(setup: Setup) -> Run:
    """`rx` of 30 s with seven calls, beside gr-gsm with one"""
    recording = reference(setup)

    def once() -> list[Figure]:
        peer, figures = recording.grgsm(), []
        for backend in setup.backends:
            # One process is so short that a moment's load would decide the run.
            usage = sorted((recording.rx(backend) for _ in range(3)), key=lambda u: u.seconds)[1]
            seconds = signal_seconds(recording.results)
            figures.append(figure("`rx`, seven calls", backend, seconds, usage, peer))
        return figures

    return once


def receivers(setup: Setup) -> Run:
    """the flowgraph `many_receivers`, beside gr-gsm"""
    file, out, count = ROOT / "flowgraphs" / "many_receivers.toml", setup.folder / "many", 100
    recording = reference(setup)

    def once() -> list[Figure]:
        peer, figures = recording.grgsm(), []
        for backend in setup.backends:
            usage = measured(*setup.command(backend, "run", file, "--seed", 1, "--out", out))
            sent = frames(next(out.glob("sent/call-*.gsm")))
            known = set(sent)
            calls = [frames(call) for call in out.glob("member-*/*.gsm")]
            require(len(calls) == count, "a receiver heard no call")
            require(
                min(map(len, calls)) > 0.9 * len(sent), "a receiver heard under 90 % of the call"
            )
            # Fading spoils some bits of class 2, which have no protection.
            exact = min(sum(frame in known for frame in call) for call in calls)
            require(exact > 0.5 * len(sent), "a receiver's speech differs from what was sent")
            seconds = sum(map(captured_seconds, out.glob("member-*/frames.pcap")))
            work = f"`many_receivers`, the sum over {count}"
            figures.append(figure(work, backend, seconds, usage, peer))
        return figures

    return once


def sidelink(setup: Setup) -> Run:
    """`rx --air sidelink` of 3 s on 50 PRB under EEA2"""
    keys, data, out = (setup.folder / f"sidelink{end}" for end in (".toml", ".sigmf-data", ""))
    keys.write_text(
        '[[prose]]\ngroup = 299\nmember = 7\neea = 2\ncounters = "me"\n[[prose.key]]\npgk_id = 1\n'
        f'pgk = "{os.urandom(32).hex()}"\nexpires = 2099-01-01T00:00:00Z\n'
    )
    air = ["--air", "sidelink", "--keys", keys]
    call = ["--prb", 50, "--speech", SPEECH, "--seconds", 3, "--esn0", 20, "--seed", 1]
    run(setup.groupwave, "tx", *air, *call, "--out", data)
    os.sync()

    def once(backend: str) -> Figure:
        usage = measured(*setup.command(backend, "rx", data, *air, "--out", out))
        require(frames(out / "call-299-7.gsm") == spoken(3), "rx lost speech on the sidelink")
        return figure("`rx --air sidelink`, 50 PRB", backend, signal_seconds(out), usage)

    return lambda: [once(backend) for backend in setup.backends]


def alone(setup: Setup, work: str, recording: Recording, timed: Callable[[str], Usage]) -> Run:
    """A row that has no peer."""
    recording.rx(setup.backends[-1])
    seconds = signal_seconds(recording.results)
    return lambda: [figure(work, backend, seconds, timed(backend)) for backend in setup.backends]


def tx(setup: Setup) -> Run:
    """`tx` of 30 s with seven calls to a cf32 file"""
    recording = Recording(setup, "tx", 30, "--rate", "13e6/12")
    return alone(setup, "`tx`, seven calls", recording, recording.tx)


def long(setup: Setup) -> Run:
    """`rx` of 300 s in cs8, for its memory"""
    recording = Recording(setup, "long", 300, "--format", "cs8", "--esn0", 20)
    return alone(setup, "`rx`, 300 s in cs8", recording, recording.rx)


def wide(setup: Setup) -> Run:
    """`rx` of 4 s at 20 MS/s, with seven calls that hop over five carriers"""
    band = ["--rate", "20M", "--format", "cs8", "--hop", "30,45,60,75,90"]
    recording = Recording(setup, "wide", 4, *band, "--esn0", 25)
    return alone(setup, "`rx`, hopping at 20 MS/s", recording, recording.rx)

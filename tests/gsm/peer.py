"""What libosmocore and the reference transmitter make of things, for peers.rs to compare with."""

import ctypes
import json
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[3] / "shared" / "peers"))
import gmsk
import numpy as np
import osmo
import reference_cell

rng = np.random.default_rng(1)
gsm, coding = ctypes.CDLL("libosmogsm.so"), ctypes.CDLL("libosmocoding.so")


def at(array):
    return array.ctypes.data_as(ctypes.c_void_p)


def hop():
    count, hsn, fn = int(rng.integers(1, 65)), int(rng.integers(64)), int(rng.integers(2715648))
    maio, time = int(rng.integers(count)), np.zeros(4, np.uint32)
    gsm.gsm_fn2gsmtime(at(time), fn)
    index = gsm.gsm0502_hop_seq_gen(at(time), hsn, maio, ctypes.c_size_t(count), None) & 0xFFFF
    return [count, hsn, maio, fn, index]


def frequency_list(head):
    """Any bits are a valid list, as long as no W is zero."""
    octets = bytes([head]) + bytes(rng.integers(256, size=15, dtype=np.uint8) | 0x55)
    marks = np.zeros(1024, np.uint8)
    assert gsm.gsm48_decode_freq_list(at(marks), octets, 16, 0xCE, 1) == 0
    return [octets.hex(), np.flatnonzero(marks).tolist()]


def rach():
    octet, bsic, bits = int(rng.integers(256)), int(rng.integers(64)), np.zeros(36, np.uint8)
    coding.gsm0503_rach_ext_encode(at(bits), octet, bsic, False)
    return [octet, bsic, bits.tolist()]


def sch():
    bsic, fn = int(rng.integers(64)), int(rng.integers(53248)) * 51 + int(rng.integers(5)) * 10 + 1
    return [bsic, fn, osmo.encode_sch(bsic, fn).tolist()]


def block(frame):
    bursts = np.zeros((8, 116), np.uint8)
    osmo.encode_traffic(frame, bursts)
    return [frame.hex(), bursts.tolist()]


def vectors():
    print(
        json.dumps(
            {
                "hop": [hop() for _ in range(5000)],
                "lists": [
                    frequency_list(head)
                    for head in [0x00, 0x0B, 0x81, 0x85, 0x88, 0x89, 0x8A, 0x8D, 0x8E, 0x8F] * 20
                ],
                "rach": [rach() for _ in range(100)],
                "sch": [sch() for _ in range(100)],
                "facch": [block(rng.bytes(23)) for _ in range(50)],
                "speech": [
                    block(bytes([0xD0 | rng.integers(16)]) + rng.bytes(32)) for _ in range(50)
                ],
            }
        )
    )


def v_kc(frames, v_ki, opc):
    """The V_Kc before and after a wrap, from the first SI3 and notification that gr-gsm decoded."""
    rows = sorted(
        (line.split() for line in Path(frames).read_text().splitlines()),
        key=lambda row: -int(row[0]),
    )
    si3 = next(bytes.fromhex(row[2]) for row in rows if row[2].startswith("49061b"))
    nch = next(f"{int(row[2], 16):0184b}" for row in rows if row[2].startswith("050620"))
    count, vstk_rand = int(nch[93:95], 2), int(nch[99:135], 2)
    vstk = reference_cell.a8v(bytes.fromhex(v_ki), bytes.fromhex(opc), vstk_rand)
    print(
        *(
            reference_cell.kmf(vstk, si3[5:10] + si3[3:5], (count + step) % 4).hex()
            for step in (0, 1)
        )
    )


def dedicated(kc):
    """A burst file of a combined cell: SDCCH/4 number 2, its SACCH, and speech on timeslot 3."""
    key, bursts = bytes.fromhex(kc), {}

    def put(fn, timeslot, row, a5):
        bursts[fn, timeslot] = gmsk.normal_burst(row, osmo.a5(a5, key, fn)[0], 7)

    si3 = "49061b000100f1100001890200274500e50400"
    for first, text, a5 in [
        (2, si3, 0),
        (32, "030309062a", 0),
        (83, "0300090635", 4),
        (93, "000003032d061e", 4),
    ]:
        for i, row in enumerate(osmo.encode_control(reference_cell.padded(text))):
            put(first + i, 0, row, a5)
    speech, coded = Path("speech.gsm").read_bytes(), np.zeros((404, 116), np.uint8)
    for number in range(100):
        osmo.encode_traffic(speech[33 * number : 33 * number + 33], coded[4 * number :])
    for fn, row in zip((fn for fn in range(999) if fn % 13 != 12), coded, strict=False):
        put(fn, 3, row, 4)
    with open("cell.bursts", "wb") as out:
        for fn, timeslot in np.ndindex(450, 8):
            out.write(
                bytes.fromhex(f"07060a00000000a40100020403{timeslot:02x}00000000{fn:08x}00000000")
            )
            out.write(bursts.get((fn, timeslot), gmsk.DUMMY_BURST).astype(np.uint8).tobytes())


{"vectors": vectors, "v_kc": v_kc, "dedicated": dedicated}[sys.argv[1]](*sys.argv[2:])

"""Deciphers the speech in a frames.pcap under EEA2, with no code of groupwave's.

Usage: decipher.py FRAMES.pcap KEYS.toml

Prints a line for each packet: member, LCID, PGK ID, PTK ID, counter and the GSM frame in hex.
It reads only the MAC PDUs, each with one whole packet. The cipher is OpenSSL's.
"""

import hmac
import struct
import sys
from collections.abc import Iterator
from pathlib import Path

import tomllib
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

PADDING = 31


def mac_pdus(pcap: bytes) -> Iterator[bytes]:
    order = "<" if pcap[:4] == bytes.fromhex("d4c3b2a1") else ">"
    at = 24
    while at < len(pcap):
        (length,) = struct.unpack_from(order + "I", pcap, at + 8)
        udp_payload = pcap[at + 16 + 28 : at + 16 + length]
        at += 16 + length
        if udp_payload.startswith(b"mac-lte\x01\x00\x08\x04"):
            yield udp_payload[14:]


def only_sdu(pdu: bytes) -> tuple[int, bytes]:
    """The LCID and the SDU (TS 36.321 6.1.6)."""
    at = 6
    while pdu[at] & 31 == PADDING:
        at += 1
    lcid = pdu[at] & 31
    if not pdu[at] & 0x20:
        return lcid, pdu[at + 1 :]
    assert pdu[at + 2] == PADDING
    return lcid, pdu[at + 3 :][: pdu[at + 1]]


def kdf(key: bytes, fc: int, *parameters: bytes) -> bytes:
    """TS 33.220 B.2."""
    text = b"".join(p + len(p).to_bytes(2) for p in parameters)
    return hmac.digest(key, bytes([fc]) + text, "sha256")


def main() -> None:
    (table,) = tomllib.loads(Path(sys.argv[2]).read_text())["prose"]
    group = table["group"].to_bytes(3)
    keys = {key["pgk_id"] % 32: key for key in table["key"]}
    for pdu in mac_pdus(Path(sys.argv[1]).read_bytes()):
        member = pdu[1:4]
        assert pdu[0] == 0x10 and pdu[4:6] == group[:2]
        lcid, rlc = only_sdu(pdu)
        assert rlc[0] >> 5 == 0, "the RLC PDU holds one whole SDU"
        index, ptk_id, counter = struct.unpack_from(">BHH", rlc, 1)

        ptk = kdf(bytes.fromhex(keys[index]["pgk"]), 0x4A, member, rlc[2:4], group)
        pek = kdf(ptk, 0x4B, b"\x00", b"\x02")[16:]
        first_block = rlc[2:6] + bytes([lcid << 3]) + bytes(11)
        ip = Cipher(algorithms.AES(pek), modes.CTR(first_block)).decryptor().update(rlc[6:])

        assert ip[0] == 0x45 and ip[9] == 17 and ip[29] & 0x7F == 3
        print(int.from_bytes(member), lcid, keys[index]["pgk_id"], ptk_id, counter, ip[40:].hex())


if __name__ == "__main__":
    main()

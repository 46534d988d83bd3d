"""MIKEY with a pre-shared key, from RFC 3830 alone, for checks that share no code with the crate."""

import hmac

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes


def xor(a, b):
    return bytes(x ^ y for x, y in zip(a, b, strict=False))


def prf(key, label, length):
    out = bytes(length)
    for start in range(0, len(key), 32):
        piece, a, stream = key[start : start + 32], label, b""
        while len(stream) < length:
            a = hmac.digest(piece, a, "sha1")
            stream += hmac.digest(piece, a + label, "sha1")
        out = xor(out, stream)
    return out


def aes_ctr(key, iv, data):
    return Cipher(algorithms.AES(key), modes.CTR(iv)).encryptor().update(data)


class Message:
    def __init__(self, octets):
        self.octets, self.ids, self.extensions, self.rand = octets, [], {}, None
        self.data_type, self.verify, self.csb = octets[1], octets[3] >> 7, octets[4:8]
        self.map = octets[10 : 10 + 9 * octets[8]]
        kind, at, self.order = octets[2], 10 + len(self.map), []
        while kind:
            self.order.append(kind)
            head = {5: 2, 11: 2, 10: 5}.get(kind, 4)
            length = {5: 4, 11: octets[at + 1]}.get(
                kind, int.from_bytes(octets[at + head - 2 : at + head], "big")
            )
            body = octets[at + head : at + head + length]
            if kind == 1:
                self.ciphered = body
            elif kind == 5:
                self.counter = body
            elif kind == 6:
                self.ids.append(body)
            elif kind == 11:
                self.rand = body
            elif kind == 21:
                self.extensions[octets[at + 1]] = body
            kind, at = octets[at], at + head + length
        assert at + 21 == len(octets)

    def open(self, psk, rand):
        """The key data sub-payload."""
        cipher, self.auth, salt = (
            prf(psk, bytes.fromhex(constant + "ff") + self.csb + rand, length)
            for constant, length in [("150533e1", 16), ("2d22ac75", 20), ("29b88916", 14)]
        )
        assert hmac.digest(self.auth, self.octets[:-20], "sha1") == self.octets[-20:]
        return aes_ctr(
            cipher,
            xor(salt, bytes(2) + self.csb + bytes(4) + self.counter) + bytes(2),
            self.ciphered,
        )

    def verification(self, ids):
        out = bytes([1, 1, 5, 0]) + self.octets[4:10] + bytes([6, 2]) + self.counter
        for index, name in enumerate(ids):
            out += bytes([6 if index + 1 < len(ids) else 9, 0, 0, len(name)]) + name
        out += bytes([0, 1])
        return out + hmac.digest(self.auth, out + b"".join(self.ids) + self.counter, "sha1")

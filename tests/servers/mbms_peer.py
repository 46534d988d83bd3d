"""An MBMS UE with GBA_ME, from the standards alone. It needs a card's K and OPc.

Arguments: SERVER CARD SERVICE PORT. Prints, in hex, the payloads of 30 packets or one file.
"""

import base64
import hashlib
import hmac
import http.client
import re
import socket
import struct
import sys
from pathlib import Path

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from mikey_peer import Message, aes_ctr, prf, xor

server, card, service, port = sys.argv[1:]
text = Path(card).read_text()
impi, k, opc = (re.search(f'\n{name} = "(.*)"', text)[1] for name in ["impi", "k", "opc"])
k, opc = bytes.fromhex(k), bytes.fromhex(opc)
connection = http.client.HTTPConnection(server)


def md5(*parts):
    return hashlib.md5(
        b":".join(p if isinstance(p, bytes) else p.encode() for p in parts)
    ).hexdigest()


def challenge(method, uri, headers):
    connection.request(method, uri, b"", headers)
    response = connection.getresponse()
    response.read()
    return dict(re.findall(r'(\w+)="(.*?)"', response.headers["WWW-Authenticate"]))


def ask(method, uri, body, params, user, password):
    ha1, middle = md5(user, params["realm"], password), params["nonce"] + ":00000001:c:auth-int"
    digest = md5(ha1, middle, md5(method, uri, md5(body)))
    header = f'Digest username="{user}", realm="{params["realm"]}", nonce="{params["nonce"]}", uri="{uri}"'
    header += f', qop=auth-int, nc=00000001, cnonce="c", response="{digest}"'
    connection.request(method, uri, body, {"Authorization": header})
    response = connection.getresponse()
    answer = response.read()
    assert md5(ha1, middle, md5("", uri, md5(answer))) in response.headers["Authentication-Info"]
    return answer.decode()


def aes(block):
    return Cipher(algorithms.AES(k), modes.ECB()).encryptor().update(block)


def milenage(rand, rotation, constant):
    block = xor(aes(xor(rand, opc)), opc)
    return xor(aes(xor(block[rotation:] + block[:rotation], bytes(15) + bytes([constant]))), opc)


def kdf(key, *parameters):
    return hmac.digest(
        key, b"\1" + b"".join(p + len(p).to_bytes(2, "big") for p in parameters), "sha256"
    )


def listen(port):
    udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    udp.bind(("127.0.0.1", port))
    udp.settimeout(20)
    return udp


params = challenge(
    "GET", "/", {"Authorization": f'Digest username="{impi}", nonce="", response=""'}
)
rand = base64.b64decode(params["nonce"])[:16]
btid = re.search("<btid>(.*)</btid>", ask("GET", "/", b"", params, impi, milenage(rand, 0, 1)[8:]))[
    1
]
muk = kdf(
    milenage(rand, 4, 2) + milenage(rand, 8, 4),
    b"gba-me",
    rand,
    impi.encode(),
    b"bmsc.lab.example\1\0\0\0\1",
)

own, bearer = listen(0), listen(int(port))
uri = f"/keymanagement?requesttype=register&mikey-port={own.getsockname()[1]}"
body = f"<mbmsSecurityRegister><serviceID>{service}</serviceID></mbmsSecurityRegister>".encode()
assert "200 OK" in ask(
    "POST", uri, body, challenge("POST", uri, {}), btid, base64.b64encode(kdf(muk, b"mbms-mrk"))
)

octets, source = own.recvfrom(4096)
delivery = Message(octets)
data = delivery.open(muk, delivery.rand)
assert (delivery.data_type, data[:4], delivery.ids[1]) == (7, bytes([0, 2, 0, 16]), btid.encode())
msk, msk_id = data[4:20], delivery.extensions[3][-2:]
own.sendto(delivery.verification(delivery.ids), source)

mtks, symbols, heard = {}, {}, 0
while heard < 30:
    packet = bearer.recv(4096)
    if packet[0] == 1:
        message = Message(packet)
        ids = message.extensions[3]
        if ids[2:4] == msk_id:
            data = message.open(msk, delivery.rand)
            mtks[ids[2:4] + ids[6:8]] = data[4:20], data[22:36], message.map[5:9]
    elif packet[0] == 0x80 and packet[-14:-10] in mtks:
        mtk, master_salt, roc = mtks[packet[-14:-10]]
        key, auth, salt = (
            aes_ctr(
                mtk,
                xor(master_salt, bytes(7) + bytes([label]) + bytes(6)) + bytes(2),
                bytes(length),
            )
            for label, length in enumerate([16, 20, 14])
        )
        assert hmac.digest(auth, packet[:-14] + roc, "sha1")[:10] == packet[-10:]
        print(
            aes_ctr(
                key,
                xor(salt, bytes(4) + packet[8:12] + roc + packet[2:4]) + bytes(2),
                packet[12:-14],
            ).hex()
        )
        heard += 1
    elif packet[0] == 0x10:
        symbols[packet[32:36]] = packet[36:]
        dcf = b"".join(symbol for _, symbol in sorted(symbols.items()))
        if len(dcf) == int.from_bytes(packet[18:24], "big") and packet[12:16] in mtks:
            mtk = mtks[packet[12:16]][0]
            end = 20 + struct.unpack(">Q", dcf[28:36])[0]
            auth = prf(mtk, bytes.fromhex("1b5c797300") + delivery.csb, 20)
            assert dcf[24:28] == b"odrm" and hmac.digest(auth, dcf[:end], "sha1") == dcf[-20:]
            start = 40 + struct.unpack(">I", dcf[40:44])[0] + 28
            print(aes_ctr(mtk, dcf[start : start + 16], dcf[start + 16 : end]).hex())
            break

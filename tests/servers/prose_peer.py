"""A ProSe UE on Python's TLS and XML. Prints its member ID, then each PGK, then all MIKEY in hex."""

import http.client
import socket
import ssl
import sys
import xml.etree.ElementTree as ET

from mikey_peer import Message

server, name = sys.argv[1:]
udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
udp.bind(("127.0.0.1", 0))
udp.settimeout(20)
tls = ssl.create_default_context(cafile="lab/ca.pem")
tls.load_cert_chain(f"lab/{name}.pem", f"lab/{name}.key")
connection = http.client.HTTPSConnection(server, context=tls)


def post(body):
    connection.request("POST", f"/?mikey-port={udp.getsockname()[1]}", body)
    response = connection.getresponse()
    return response.status, response.read()


assert post("<a>" * 20_000) == (400, b"bad XML: it nests more than 16 deep\n")
status, body = (
    post("""<p:prose-key-management-message xmlns:p="urn:3GPP:ns:ProSe:KeyManagement:2014">
  <p:KEY_REQUEST>
    <p:transaction-ID>77</p:transaction-ID> <p:AlgorithmAvailable>E0</p:AlgorithmAvailable>
    <p:GroupKeyReq> <p:GroupId>1</p:GroupId> <p:PGKId>0</p:PGKId> </p:GroupKeyReq>
  </p:KEY_REQUEST>
</p:prose-key-management-message>""")
)
field = {element.tag.split("}")[1]: element.text for element in ET.fromstring(body).iter()}
assert (status, field["transaction-ID"], field["AlgorithmInfo"]) == (200, "77", "20")
print(field["GroupMemberID"])

pgks, traffic, counter = {}, [], 0
while True:
    try:
        octets, source = udp.recvfrom(4096)
    except TimeoutError:
        break
    message = Message(octets)
    counter += 1
    assert (message.order, message.counter, octets[8:10]) == (
        [5, 11, 6, 6, 1],
        counter.to_bytes(4, "big"),
        b"\0\1",
    )
    assert message.ids[1].decode() == field["PMK-ID"] + "@kmf.lab.example"
    data = message.open(bytes.fromhex(field["PMK"]), message.rand)
    assert data[:4] == bytes([0, 0x22, 0, 32]) and data[36] == data[42] == 5 and len(data) == 48
    pgks[message.ids[0].decode()] = (
        f"{data[4:36].hex()} {int.from_bytes(data[43:], 'big') - 2_208_988_800}"
    )
    answer = message.verification(message.ids[1:])
    udp.sendto(answer, source)
    traffic += [octets.hex(), answer.hex()]
    # A server that did not accept the answers would go on sending.
    assert counter < 10
    udp.settimeout(1 if len(pgks) == 2 else 20)
for identity, pgk in sorted(pgks.items()):
    print(identity, pgk)
print(*traffic, sep="\n")

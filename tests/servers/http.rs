//! The limits of the HTTP port, which both servers share.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::sync::Arc;
use std::time::{Duration, Instant};

use groupwave::internals::keys::Store;
use groupwave::internals::server::mbms::{Client, Server};
use groupwave::keys::{Gba, KeyFile, Usim};

use crate::PATIENCE;

fn start(limits: &str) -> (Server, Client) {
    let (usim, mut keys) = (Usim::generate("alice", Gba::U).unwrap(), KeyFile::default());
    keys.set_usim(usim.clone());
    let config = groupwave::internals::text::parse_toml(&format!(
        "listen = 0\nmikey_port = 0\nlimits = {{ {limits} }}\n[[service]]\nname = 'news'"
    ))
    .unwrap();
    let server = Server::start(&config, &keys, &Store::in_memory(), Arc::new(|_| ())).unwrap();
    let client = Client::new(&server.address().to_string(), &usim, &Store::in_memory()).unwrap();
    (server, client)
}

fn send(server: &Server, octets: &[u8]) -> TcpStream {
    let mut stream = TcpStream::connect(server.address()).unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    stream.write_all(octets).unwrap();
    stream
}

fn rest(mut stream: TcpStream) -> String {
    let mut text = String::new();
    stream.read_to_string(&mut text).unwrap();
    text
}

#[test]
fn a_bad_or_oversized_request_gets_its_reason_and_the_server_goes_on() {
    let (server, mut client) = start("");
    let post = |headers: &str| format!("POST /keymanagement HTTP/1.1\r\n{headers}\r\n\r\n");
    for (request, status) in [
        (post("Content-Length: 65537"), "413"),
        (post("Content-Length: 99999999999999999999"), "413"),
        (post("Content-Length: -1"), "400"),
        (post("Content-Length: 1\r\nContent-Length: 2"), "411"),
        (post("Transfer-Encoding: chunked"), "411"),
        (post(&["X: x"; 65].join("\r\n")), "431"),
        (post(&format!("X: {}", "x".repeat(100_000))), "431"),
        (
            post("Connection: close\r\nAuthorization: Digest username=\"\\"),
            "401",
        ),
        ("\x16\x03\x01".into(), "400"),
        ("GET /other HTTP/1.0\n\n".into(), "404"),
    ] {
        let response = rest(send(&server, request.as_bytes()));
        assert!(
            response.starts_with(&format!("HTTP/1.1 {status}")),
            "{request:.80}: {response}"
        );
    }
    client.join("news").unwrap();
}

#[test]
fn a_trickle_does_not_keep_a_connection_open() {
    let (server, _) = start("idle_seconds = 0.2");
    let (mut stream, deadline) = (send(&server, b"GET /"), Instant::now() + PATIENCE);
    while stream.write_all(b"a").is_ok() {
        assert!(Instant::now() < deadline);
        std::thread::sleep(Duration::from_millis(20));
    }
    assert_eq!(rest(send(&server, b"")), "");
}

#[test]
fn idle_connections_past_the_limit_give_way_to_a_member() {
    let (server, mut client) = start("connections = 2, idle_seconds = 3600");
    let [oldest, _other] = [(); 2].map(|()| send(&server, b""));
    client.join("news").unwrap();
    assert_eq!(rest(oldest), "");
}

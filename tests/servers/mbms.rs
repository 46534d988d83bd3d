//! `groupwave mbms`, as users run it.

use std::net::UdpSocket;
use std::process::Command;
use std::time::Duration;

use groupwave::io::speech::demonstration;

use crate::{Folder, PATIENCE, Process, json, output_of, project};

fn free_port() -> u16 {
    UdpSocket::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap()
        .port()
}

/// A multicast group that no other test uses. It stays on the loopback interface.
fn own_group() -> String {
    let [a, b] = free_port().to_be_bytes();
    format!("239.254.{a}.{b}:5004")
}

/// Alice has GBA_U, Bob GBA_ME.
fn lab() -> Folder {
    let folder = Folder::new();
    folder.run("mbms subscribers alice");
    folder.run("mbms subscribers alice bob --gba-me");
    folder
}

fn configure(folder: &Folder, rest: &str) {
    folder.write(
        "lab/bmsc.toml",
        format!("listen = 0\nmikey_port = 0\n{rest}"),
    );
}

fn news(to: &str, source: &str) -> String {
    format!("[[service]]\nname = 'news'\nto = '{to}'\n{source}\n")
}

fn serve(folder: &Folder, rest: &str) -> (Process, String) {
    configure(folder, rest);
    let server = folder.start("mbms serve lab/bmsc.toml");
    let address = server.address();
    (server, address)
}

fn who(address: &str, name: &str) -> String {
    format!("--server {address} --keys lab/{name}.toml")
}

/// Whether these are a stretch of the demonstration speech, which is sent round and round.
fn is_speech(heard: &[u8]) -> bool {
    !heard.is_empty()
        && demonstration()
            .as_flattened()
            .repeat(8)
            .windows(heard.len())
            .any(|sent| sent == heard)
}

#[test]
fn a_listener_hears_unbroken_speech_until_it_is_barred() {
    let folder = lab();
    let service = news(
        &own_group(),
        "speech = 'demonstration'\n[[key_group]]\nmtk_seconds = 0.2",
    );
    let (server, address) = serve(&folder, &service);
    let mut bob = folder.start(&format!(
        "mbms listen news {} --out bob",
        who(&address, "bob")
    ));
    server.says("is in use");
    // Her join changes the MSK under him.
    folder.run(&format!(
        "mbms listen news {} --seconds 2 --leave --out alice",
        who(&address, "alice")
    ));
    server.says("alice: left news");
    configure(&folder, &format!("barred = ['bob']\n{service}"));
    assert_eq!(bob.child.wait().unwrap().code(), Some(1));
    assert!(
        is_speech(&folder.read("alice/call-1.gsm")) && is_speech(&folder.read("bob/call-1.gsm"))
    );
    assert!(json(&folder.path("bob/summary.json"))["services"][0]["msks"].as_u64() >= Some(2));
    folder.refuses(
        &format!("mbms join news {}", who(&address, "bob")),
        1,
        "barred",
    );
}

#[test]
fn rtp_from_another_program_comes_out_as_it_went_in() {
    let (folder, input, player) = (lab(), free_port(), UdpSocket::bind("127.0.0.1:0").unwrap());
    let (_server, address) = serve(
        &folder,
        &news(
            &format!("127.0.0.1:{}", free_port()),
            &format!("rtp = {input}"),
        ),
    );
    let listener = folder.start(&format!(
        "mbms listen news {} --forward {}",
        who(&address, "alice"),
        player.local_addr().unwrap()
    ));
    listener.says("Joined");
    let send = |seq: u16| {
        let packet = [
            &[0x80, 0][..],
            &seq.to_be_bytes(),
            &[0, 0, 0, 0, 1, 2, 3, 4],
            &[seq as u8; 160],
        ]
        .concat();
        player.send_to(&packet, ("127.0.0.1", input)).unwrap();
        packet
    };
    let mut buffer = [0; 2048];
    player
        .set_read_timeout(Some(Duration::from_millis(50)))
        .unwrap();
    (60_000..60_600)
        .find(|&seq| !send(seq).is_empty() && player.recv(&mut buffer).is_ok())
        .unwrap();
    player.set_read_timeout(Some(PATIENCE)).unwrap();
    player.send_to(b"not RTP", ("127.0.0.1", input)).unwrap();
    for seq in (65_500..=65_535).chain(0..40) {
        let sent = send(seq);
        // Some of the first packets may still be on their way.
        while player
            .recv(&mut buffer)
            .map(|len| buffer[..len] != sent)
            .unwrap()
        {
            assert!((60_000..60_600).contains(&u16::from_be_bytes([buffer[2], buffer[3]])));
        }
    }
}

#[test]
#[cfg(unix)]
fn a_download_is_stored_deciphered_and_follows_no_link() {
    let (folder, content) = (
        lab(),
        Vec::from_iter((0..700_000_u32).map(|index| (index * 7 / 5) as u8)),
    );
    folder.write("lab/map ü.bin", &content);
    folder.write("lab/empty", "");
    folder.write("precious", "mine");
    std::fs::create_dir_all(folder.path("out/files")).unwrap();
    std::os::unix::fs::symlink(folder.path("precious"), folder.path("out/files/empty")).unwrap();
    let (_server, address) = serve(
        &folder,
        &news(&own_group(), "files = ['map ü.bin', 'empty']"),
    );
    for name in ["alice", "bob"] {
        folder.run(&format!(
            "mbms listen news {} --files 2 --seconds 30 --leave",
            who(&address, name)
        ));
        assert!(
            folder.read("out/files/map ü.bin") == content
                && folder.read("out/files/empty").is_empty()
        );
        std::fs::remove_file(folder.path("out/files/map ü.bin")).unwrap();
    }
    assert_eq!(folder.read("precious"), b"mine");
}

#[test]
fn a_power_cut_keeps_bootstrappings_and_a_lost_state_is_overcome() {
    let (folder, service) = (lab(), news(&own_group(), ""));
    let credentials = || {
        let (_server, address) = serve(&folder, &service);
        folder.run(&format!("mbms join news {}", who(&address, "alice")));
        folder.run(&format!("mbms credentials {}", who(&address, "alice")))
    };
    let first = credentials();
    assert_eq!(credentials(), first);
    // The card's sequence number is now ahead of the network's.
    std::fs::remove_dir_all(folder.path("lab/state")).unwrap();
    assert_ne!(credentials(), first);
}

#[test]
#[cfg(unix)]
fn a_recording_of_the_sidelink_is_read_later_with_the_card_alone() {
    let folder = lab();
    configure(&folder, &news(&own_group(), "speech = 'demonstration'"));
    let mut server = folder.start("mbms serve lab/bmsc.toml --out air.sigmf-meta --format cs8");
    folder.run(&format!(
        "mbms join news {}",
        who(&server.address(), "alice")
    ));
    server.says("is in use");
    std::thread::sleep(Duration::from_secs(1));
    output_of(Command::new("kill").arg(server.child.id().to_string()));
    assert!(server.child.wait().unwrap().success());

    folder.run("mbms listen news --keys lab/alice.toml --recording air.sigmf-meta");
    assert!(is_speech(&folder.read("out/call-1.gsm")));
    folder.refuses(
        "mbms listen news --keys lab/bob.toml --recording air.sigmf-meta",
        2,
        "has never joined",
    );
}

#[test]
fn a_wrong_call_gets_one_line() {
    let (folder, service) = (lab(), news(&own_group(), ""));
    folder.refuses("mbms subscribers a/b", 2, "an IMPI is");
    folder.refuses("mbms join news --keys lab/subscribers.toml", 2, "--impi");
    for (config, words) in [
        (String::new(), "[[service]]"),
        (
            format!("barred = ['alcie']\n{service}"),
            "\"alcie\" is not in the key file",
        ),
        (format!("{service}files = ['none']"), "cannot send"),
        (format!("{service}speech = 'none.wav'"), "none.wav"),
        (
            format!("{service}speech = 'a'\nrtp = 5000"),
            "more than one of",
        ),
        (
            format!("{service}[[key_group]]\nmtk_seconds = nan"),
            "`mtk_seconds` is NaN",
        ),
        (
            format!("{service}[[key_group]]\nid = 9"),
            "no service is in key group 9",
        ),
        (service.repeat(2), "given twice"),
    ] {
        configure(&folder, &config);
        folder.refuses("mbms serve lab/bmsc.toml", 2, words);
    }
    let (_server, address) = serve(&folder, &service);
    folder.refuses(
        &format!("mbms join sport {}", who(&address, "alice")),
        1,
        "no such service",
    );
}

#[test]
#[ignore = "needs curl"]
fn curl_joins_and_leaves() {
    let folder = lab();
    let (server, address) = serve(&folder, &news(&own_group(), ""));
    let credentials = folder.run(&format!("mbms credentials {}", who(&address, "alice")));
    // The MSK goes to this socket.
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    let curl = |user: &str, kind: &str, root: &str| {
        let url = format!(
            "http://{address}/keymanagement?requesttype={kind}&mikey-port={}",
            socket.local_addr().unwrap().port()
        );
        let body = format!("<{root}><serviceID>news</serviceID></{root}>");
        output_of(Command::new("curl").args([
            "-si",
            "--noproxy",
            "*",
            "--digest",
            "-u",
            user.trim(),
            "-d",
            &body,
            &url,
        ]))
    };
    assert!(
        !curl(
            &credentials.replace(':', ":x"),
            "register",
            "mbmsSecurityRegister"
        )
        .contains("200 OK")
    );
    let answer = curl(&credentials, "register", "mbmsSecurityRegister");
    assert!(
        answer.contains("Authentication-Info: rspauth=") && answer.contains("<ResponseCode>200 OK"),
        "{answer}"
    );
    server.says("alice: joined news");
    let mut message = [0; 1024];
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    socket.recv(&mut message).unwrap();
    assert_eq!(message[..2], [1, 7]);
    curl(&credentials, "deregister", "mbmsSecurityDeregister");
    server.says("alice: left news");
}

#[test]
#[ignore = "needs python3-cryptography"]
fn a_ue_in_python_goes_from_k_to_the_speech_and_the_file() {
    let (folder, [stream, download]) = (lab(), [free_port(), free_port()]);
    folder.write("lab/note", "all stations ".repeat(500));
    let services = news(&format!("127.0.0.1:{stream}"), "speech = 'demonstration'")
        + &format!("[[service]]\nname = 'files'\nto = {download}\nfiles = ['note']");
    let (_server, address) = serve(&folder, &services);
    let peer = |service: &str, port: u16| {
        let mut python = Command::new("/usr/bin/python3");
        python
            .arg("-B")
            .arg(project("tests/servers/mbms_peer.py"))
            .arg(&address)
            .arg(folder.path("lab/bob.toml"));
        hex::decode(output_of(python.args([service, &port.to_string()])).replace('\n', "")).unwrap()
    };
    assert!(is_speech(&peer("news", stream)));
    assert_eq!(peer("files", download), folder.read("lab/note"));
}

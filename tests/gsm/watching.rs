//! A run while it goes on: the status line, and GSMTAP.

use std::io::Write;
use std::net::UdpSocket;
use std::process::Stdio;
use std::time::Duration;

use crate::lab::Lab;

/// A port of our own on loopback.
fn wireshark() -> (UdpSocket, u16) {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    socket
        .set_read_timeout(Some(Duration::from_secs(60)))
        .unwrap();
    let port = socket.local_addr().unwrap().port();
    (socket, port)
}

fn next(socket: &UdpSocket) -> Option<Vec<u8>> {
    let mut buffer = [0; 2048];
    socket
        .recv(&mut buffer)
        .ok()
        .map(|length| buffer[..length].to_vec())
}

fn rest(socket: &UdpSocket) -> Vec<Vec<u8>> {
    socket.set_nonblocking(true).unwrap();
    std::iter::from_fn(|| next(socket)).collect()
}

#[test]
fn gsmtap_arrives_while_samples_still_come_and_equals_the_capture() {
    let (lab, (socket, port)) = (Lab::new(), wireshark());
    lab.tx("--out cell.cs8");
    let mut rx = lab.command(&format!(
        "rx - --format cs8 --rate 13e6/12 --keys keys.toml --gsmtap {port}"
    ));
    let mut rx = rx
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .spawn()
        .unwrap();
    let mut pipe = rx.stdin.take().unwrap();
    pipe.write_all(&lab.read("cell.cs8")).unwrap();
    let first = next(&socket).unwrap();
    drop(pipe);
    assert!(rx.wait().unwrap().success());
    let packet = |datagram: Vec<u8>| {
        assert_eq!(datagram[..3], [2, 4, 1]);
        let frame_number = u32::from_be_bytes(datagram[8..12].try_into().unwrap());
        (frame_number, datagram[3], hex::encode(&datagram[16..]))
    };
    let sent = Vec::from_iter([first].into_iter().chain(rest(&socket)).map(packet));
    // The socket's buffer may not hold them all.
    assert!(sent.len() > 100 && lab.packets().starts_with(&sent));
}

#[test]
fn a_wrong_gsmtap_flag_says_what_to_do() {
    let lab = Lab::new();
    let error = lab.run("rx --gsmtap cell.cs8").exits(2).err;
    assert!(error.contains("goes before --gsmtap"), "{error}");
    let (_socket, port) = wireshark();
    lab.run(&format!("run mbms_stream --gsmtap localhost:{port}"))
        .refuses(&["frames.pcap"]);
}

#[test]
#[ignore = "needs tshark"]
fn tshark_reads_the_sidelink_from_gsmtap() {
    let (lab, (socket, port)) = (Lab::new(), wireshark());
    let prose = "air = 'sidelink'\ncall = [{ group = 299, seconds = 0.2 }]\n\
                 receiver = [{ name = 'a', copies = 2 }]";
    lab.write("prose.toml", prose);
    lab.run(&format!("run prose.toml --gsmtap 127.0.0.1:{port}"))
        .exits(0);
    let line = |datagram: &Vec<u8>| {
        let octets = datagram.iter().map(|octet| format!(" {octet:02x}"));
        format!("000000{}\n", String::from_iter(octets))
    };
    lab.write(
        "live.txt",
        String::from_iter(rest(&socket).iter().map(line)),
    );
    lab.tool("text2pcap", "-q -u 4729,4729 live.txt live.pcap");
    let fields = "-o udp.try_heuristic_first:TRUE -Y mac-lte -T fields -e mac-lte.sfn -e mac-lte.slsch.dst-l2-id -e mac-lte.slsch.lcid";
    let [live, kept] = ["live.pcap", "out/a-1/frames.pcap"].map(|file| {
        lab.tool(
            "tshark",
            &format!("--enable-heuristic mac_lte_udp -r {file} {fields}"),
        )
    });
    assert_eq!((live.lines().count(), &live), (10, &kept));
}

#[test]
#[ignore = "needs script, of util-linux"]
fn on_a_terminal_one_line_is_rewritten_and_then_cleared() {
    let lab = Lab::new();
    lab.tx("--out cell.cs8");
    // The pipe stays open until the line has shown speech twice.
    let shell = format!(
        "stty cols 120; (cat cell.cs8; until [ $(grep -ao 'speech [1-9]' screen | wc -l) -gt 1 ]; do sleep 0.1; done) | \
         '{}' rx - --format cs8 --rate 13e6/12 --keys keys.toml",
        env!("CARGO_BIN_EXE_groupwave")
    );
    let mut script = lab.program("timeout", "60 script -qef screen -c");
    let output = script
        .arg(shell)
        .env("TERM", "xterm")
        .stdin(Stdio::null())
        .output()
        .unwrap();
    let screen = String::from_utf8(output.stdout).unwrap();
    let (status, summary) = screen.rsplit_once("\x1b[2K").expect(&screen);
    assert!(
        status.contains("lost 0, signalling") && status.contains("A5/3 V_Kc"),
        "{status}"
    );
    assert!(
        !status.contains('\n') && summary.starts_with("Heard 2.0 s"),
        "{screen}"
    );
}

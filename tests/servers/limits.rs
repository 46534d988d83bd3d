//! The limits on what comes from the network, tried on the command under a cap on memory and time.
#![cfg(target_os = "linux")]

use std::net::UdpSocket;
use std::process::Command;

use crate::{Folder, output_of};

#[test]
#[ignore = "needs curl"]
fn a_capped_server_refuses_what_is_past_its_limits_and_goes_on() {
    let (folder, sink) = (Folder::new(), UdpSocket::bind("127.0.0.1:0").unwrap());
    folder.run("mbms subscribers alice");
    let service = format!(
        "[[service]]\nname = 'news'\nto = '{}'",
        sink.local_addr().unwrap()
    );
    folder.write(
        "lab/bmsc.toml",
        format!("listen = 0\nmikey_port = 0\n{service}"),
    );
    let server = folder.start("mbms serve lab/bmsc.toml");
    let caps = ["--data=2147483648", "--cpu=60", "--pid"];
    output_of(
        Command::new("prlimit")
            .args(caps)
            .arg(server.child.id().to_string()),
    );
    let ports = server.says("://");
    let (address, mikey) = ports.split_once(", with MIKEY from UDP ").unwrap();
    let who = format!("--server {address} --keys lab/alice.toml");
    let credentials = folder.run(&format!("mbms credentials {who}"));

    let root = |inner: String| format!("<mbmsSecurityRegister>{inner}</mbmsSecurityRegister>");
    let (none, long) = (String::new(), format!("X: {}", "x".repeat(16 << 10)));
    for (headers, body, words) in [
        (&long, none.clone(), "longer than 16 KiB"),
        (&"X: x\n".repeat(65), none.clone(), "more than 64 headers"),
        (&none, " ".repeat((64 << 10) + 1), "may have 64 KiB"),
        (&none, root("<a>".repeat(20_000)), "more than 16 deep"),
        (&none, root("<a/>".repeat(8192)), "more than 8192 elements"),
        (&none, root("<serviceID>news</serviceID>".repeat(65)), "64"),
        (
            &none,
            "<!DOCTYPE a [<!ENTITY b 'c'>]><a/>".into(),
            "DOCTYPE",
        ),
    ] {
        folder.write("headers", headers);
        folder.write("body", body);
        let mut curl = Command::new("curl");
        curl.args([
            "-sS",
            "--noproxy",
            "*",
            "--digest",
            "-u",
            credentials.trim(),
        ])
        .args(["-H", "@headers", "--data-binary", "@body"])
        .arg(format!(
            "http://{address}/keymanagement?requesttype=register"
        ));
        let answer = output_of(curl.current_dir(folder.path("")));
        assert!(answer.contains(words), "not {words:?}: {answer}");
    }
    sink.send_to(&[1; 65_000], mikey).unwrap();
    folder.run(&format!("mbms join news {who}"));
}

//! Radios in flowgraph files.

use super::{Lab, speech};

const SENDER: &str = r#"
[[call]]
group = 299
seconds = 0.4
hopping = { arfcns = [60, 61] }
[radio]
device = "driver=mock,kind=hackrf,air=air,log=log"
"#;

fn receiver(name: &str, radio: &str, more: &str) -> String {
    format!(
        "[[receiver]]\nname = '{name}'\n{more}\nradio = {{ device = 'mock,air=air,kind={radio}' }}\n"
    )
}

fn lab(parts: &[&str]) -> Lab {
    let lab = Lab::new();
    std::fs::write(lab.path("lab.toml"), parts.concat()).unwrap();
    lab
}

#[test]
fn one_radio_sends_to_three() {
    let radios = ["hackrf,serial=second", "usrp", "rtlsdr,crystal=25"];
    let [a, b, c] = [0, 1, 2].map(|n| receiver(&format!("r{n}"), radios[n], ""));
    let lab = lab(&[SENDER, &a, &b, &c, "[[receiver]]\nname = 'simulated'"]);
    lab.run("run lab.toml", 2).has("--transmit");
    assert!(lab.log().0.is_empty());
    lab.run("run lab.toml --transmit", 0).has("0 underflows");
    for name in ["sent", "r0", "r1", "r2", "simulated"] {
        assert!(lab.heard(&format!("out/{name}")) == speech(20), "{name}");
    }
}

#[test]
fn a_full_duplex_radio_hears_itself_until_it_has_sent() {
    let sender =
        "[[call]]\ngroup = 299\nseconds = 0.4\n[radio]\ndevice = 'mock,air=air,kind=usrp'\n";
    let lab = lab(&[sender, &receiver("self", "usrp", "")]);
    lab.run("run lab.toml --transmit", 0);
    assert!(lab.heard("out/self") == speech(20));
}

#[test]
fn radios_listen_without_a_transmitter_and_one_that_is_lost_fails_the_run() {
    let [a, b] = [("a", "usrp"), ("b", "rtlsdr,unplug=1.5")]
        .map(|(name, radio)| receiver(name, radio, "stop = 1.6"));
    let lab = lab(&["keys = 'keys.toml'\n", &a, &b]);
    lab.on_air("--seconds 0.4");
    lab.run("run lab.toml", 1).has("b: The radio was lost");
    assert!(lab.heard("out/a") == speech(20) && lab.heard("out/b") == speech(20));
}

#[test]
fn a_set_up_that_cannot_work_sends_nothing() {
    let usrp = |name| receiver(name, "usrp", "");
    for (receivers, cure) in [
        (receiver("a", "hackrf", ""), "half duplex"),
        (usrp("a") + &usrp("b"), "named twice"),
        (receiver("a", "usrp", "copies = 2"), "has a radio"),
    ] {
        let lab = lab(&[SENDER, &receivers]);
        lab.run("run lab.toml --transmit", 2).has(cure);
        assert!(!lab.log().0.contains("activate"));
    }
    lab(&["[[call]]\ngroup = 1\n", &usrp("a")])
        .run("run lab.toml", 2)
        .has("add a [radio]");
}

#[test]
fn a_seed_never_feeds_the_keys_of_a_radio() {
    let lab = lab(&["[[call]]\ngroup = 1\nseconds = 0.02\n[radio]\ndevice = 'mock,kind=usrp'"]);
    let [first, second] = [(); 2].map(|()| {
        lab.run("run lab.toml --transmit --seed 1", 0);
        lab.read("out/sent/keys.toml")
    });
    assert_ne!(first, second);
}

#[test]
fn the_sidelink_goes_out_and_comes_in_through_the_same_radios() {
    let heard = |lab: &Lab, folder: &str| lab.read(&format!("{folder}/call-299-1.gsm"));
    let (sent, flags) = (speech(30), "--air sidelink --frequency 793M");
    for (from, to) in [
        ("hackrf", "rtlsdr,crystal=1"),
        ("usrp", "hackrf"),
        ("usrp", "usrp"),
    ] {
        let lab = Lab::new();
        lab.run(&format!("tx @{from} {flags} --seconds 0.6"), 2)
            .has("--transmit");
        lab.run(&format!("tx @{from} {flags} --seconds 0.6 --transmit"), 0);
        lab.run(&format!("rx @{to} {flags} --seconds 1.2"), 0);
        assert!(heard(&lab, "out") == sent.as_flattened(), "{from} to {to}");
    }
    let sender = "air = 'sidelink'\n[[call]]\ngroup = 299\nseconds = 0.6\n[radio]\ndevice = 'mock,air=air,kind=usrp'\n";
    let lab = lab(&[sender, &receiver("dongle", "rtlsdr", "")]);
    lab.run("run lab.toml --transmit", 0).has("heard 30 of 30");
}

#[test]
fn mbms_goes_out_and_comes_in_through_the_same_radios() {
    use std::io::{BufRead, BufReader};
    let lab = Lab::new();
    lab.run("mbms subscribers alice", 0);
    let service = "[[service]]\nname = 'news'\nto = '239.1.1.1:5004'\nspeech = 'demonstration'\n";
    std::fs::write(
        lab.path("lab/bmsc.toml"),
        format!("listen = 0\nmikey_port = 0\n{service}"),
    )
    .unwrap();
    lab.run("mbms serve lab/bmsc.toml @usrp", 2)
        .has("--transmit");

    let mut serve = lab.command("mbms serve lab/bmsc.toml @usrp,paced=1 --transmit");
    let mut server = serve.stdout(std::process::Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(server.stdout.take().unwrap())
        .lines()
        .map(Result::unwrap);
    let port = lines.find_map(|line| {
        let digits = line.split_once("127.0.0.1:")?.1.chars();
        Some(digits.take_while(char::is_ascii_digit).collect::<String>())
    });
    let join = format!(
        "mbms join news --keys lab/alice.toml --server 127.0.0.1:{}",
        port.unwrap()
    );
    let joined = lab.command(&join).status().unwrap().success();
    if joined && lines.any(|line| line.contains("is in use")) {
        std::thread::sleep(std::time::Duration::from_secs(2));
    }
    lab.program("kill")
        .arg(server.id().to_string())
        .status()
        .unwrap();
    assert!(server.wait().unwrap().success() && joined);

    lab.run(
        "mbms listen news --keys lab/alice.toml @rtlsdr,paced=1 --seconds 3",
        0,
    );
    let (heard, sent) = (lab.read("out/call-1.gsm"), speech(315));
    let heard = heard.as_chunks().0;
    assert!(!heard.is_empty() && heard.iter().all(|frame| sent.contains(frame)));
}

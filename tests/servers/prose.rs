use std::process::Command;
use std::time::Duration;

use groupwave::cipher::Eea;
use groupwave::internals::io::Capture;
use groupwave::internals::server::prose::{GroupConfig, Lab};
use groupwave::keys::{KeyFile, Layer2Id, ProseGroup};

use crate::{Folder, Process, eventually, output_of, project, tshark};

const GROUPS: &str = "[[group]]\nid = 1\nmembers = ['alice', 'bob']\n[[group]]\nid = 2\neea = 3\nmembers = ['bob']\n";

fn lab() -> Folder {
    let folder = Folder::new();
    folder.run("prose certificates alice bob");
    configure(&folder, GROUPS);
    folder
}

fn configure(folder: &Folder, groups: &str) {
    folder.write(
        "lab/kmf.toml",
        format!("listen = 0\nmikey_port = 0\n{groups}"),
    );
}

fn serve(folder: &Folder) -> (Process, String) {
    let server = folder.start("prose serve lab/kmf.toml");
    let address = server.address();
    (server, address)
}

fn fetch(address: &str, name: &str, groups: &str) -> String {
    format!(
        "prose fetch --server {address} --cert lab/{name}.pem --group {groups} --keys {name}.toml"
    )
}

fn first_group(folder: &Folder, name: &str) -> ProseGroup {
    KeyFile::read(&folder.path(&format!("{name}.toml")))
        .unwrap()
        .prose_groups()[0]
        .clone()
}

fn pgks(folder: &Folder, name: &str) -> Vec<String> {
    let text = String::from_utf8(folder.read(&format!("{name}.toml"))).unwrap();
    text.split("pgk = \"")
        .skip(1)
        .map(|rest| rest[..64].to_owned())
        .collect()
}

fn state(folder: &Folder) -> Vec<Vec<u8>> {
    folder
        .path("lab/state")
        .read_dir()
        .unwrap()
        .map(|file| std::fs::read(file.unwrap().path()).unwrap())
        .collect()
}

#[test]
fn members_get_the_same_keys_across_a_power_cut() {
    let folder = lab();
    let (server, address) = serve(&folder);
    folder.write(
        "bob.toml",
        "# Bob's own\n[[prose]]\ngroup = 1\nmember = 9\neea = 0\n[[group]]\nid = 7 # stays\n",
    );
    let said = folder.run(&fetch(&address, "alice", "1"));
    let alice = first_group(&folder, "alice");
    assert!(said.contains("member 1, EEA2") && !said.contains(&pgks(&folder, "alice")[0]));
    drop(server);

    let (_server, address) = serve(&folder);
    folder.run(&fetch(
        &address.replace("127.0.0.1", "https://localhost"),
        "bob",
        "1,2",
    ));
    folder.run(&fetch(&address, "alice", "1"));
    let (bob, text) = (
        first_group(&folder, "bob"),
        String::from_utf8(folder.read("bob.toml")).unwrap(),
    );
    assert!(text.contains("# Bob's own\n[[prose]]") && text.contains("id = 7 # stays"));
    assert_eq!(
        (bob.keys(), bob.member.get(), first_group(&folder, "alice")),
        (alice.keys(), 2, alice.clone())
    );
}

#[test]
fn an_unknown_certificate_or_anothers_group_is_refused_and_changes_nothing() {
    let folder = lab();
    folder.run("prose certificates mallory");
    folder.run("prose certificates alice --out other");
    let (_server, address) = serve(&folder);
    folder.run(&fetch(&address, "alice", "1"));
    let before = (state(&folder), folder.read("alice.toml"));

    let forged = fetch(&address, "alice", "1").replace("lab/", "other/");
    folder.refuses(
        &format!("{forged} --ca lab/ca.pem"),
        1,
        "refused our certificate",
    );
    folder.refuses(&forged, 1, "is not trusted");
    folder.refuses(
        &fetch(&address, "server", "1"),
        1,
        "refused our certificate",
    );
    folder.refuses(&fetch(&address, "mallory", "1"), 1, "not a member's");
    folder.refuses(
        &fetch(&address, "alice", "2"),
        1,
        "group 2: the certificate is not a member's",
    );
    folder.refuses(&fetch(&address, "alice", "3"), 1, "no such group");
    folder.refuses(&fetch(&address, "alice", "1 --eea 0,1"), 1, "algorithm");
    assert_eq!((state(&folder), folder.read("alice.toml")), before);
    assert!(!folder.path("mallory.toml").exists());
}

#[test]
fn a_follower_sees_the_configuration_change() {
    let folder = lab();
    let (server, address) = serve(&folder);
    let alice = folder.start(&fetch(&address, "alice", "1 --follow"));
    alice.says("The keys are in");
    configure(&folder, "[[group]]\nid = 'one'");
    server.says("kept the old configuration");
    configure(&folder, "[[group]]\nid = 1\neea = 1\nmembers = ['alice']");
    eventually(|| {
        let group = first_group(&folder, "alice");
        (
            group.eea,
            Vec::from_iter(group.keys().iter().map(|key| key.id.get())),
        ) == (Eea::Eea1, vec![3, 4])
    });
    folder.run(&format!(
        "prose stop --server {address} --cert lab/alice.pem --group 1"
    ));
    server.says("alice: stopped; now gets the keys of no group");
}

#[test]
fn a_wrong_call_gets_one_line() {
    let folder = lab();
    folder.refuses("prose serve none.toml", 2, "no such file");
    folder.refuses("prose certificates ../x", 2, "cannot name a member");
    folder.refuses(
        "prose fetch --cert lab/kmf.toml --group 1",
        2,
        "holds no certificate",
    );
    folder.refuses(
        "prose fetch --cert lab/alice.pem --key lab/bob.key --group 1",
        2,
        "cannot be used",
    );
    for (groups, words) in [
        ("", "there is no group"),
        (
            "[[group]]\nid = 1\nmember = []",
            "line 5: unknown field `member`",
        ),
        (&GROUPS.replace("id = 2", "id = 1"), "given twice"),
        (&format!("{GROUPS}pgks = 31"), "use 1 to 30"),
    ] {
        configure(&folder, groups);
        folder.refuses("prose serve lab/kmf.toml", 2, words);
    }
}

#[test]
fn a_second_server_on_one_state_stops_the_first() {
    let folder = lab();
    let (mut first, address) = serve(&folder);
    let (_second, other_address) = serve(&folder);
    folder.run(&fetch(&other_address, "bob", "1"));
    assert!(
        !folder
            .command(&fetch(&address, "alice", "1"))
            .output()
            .unwrap()
            .status
            .success()
    );
    assert_eq!(first.child.wait().unwrap().code(), Some(1));
}

#[test]
fn many_members_at_once_get_their_own_ids() {
    let (id, names) = (
        Layer2Id::new(5).unwrap(),
        Vec::from_iter((0..40).map(|number| format!("m{number}"))),
    );
    let lab = Lab::start(vec![GroupConfig::new(id, Eea::Eea2, &names)]).unwrap();
    let members: std::collections::BTreeSet<_> = std::thread::scope(|scope| {
        let threads = Vec::from_iter(
            names
                .iter()
                .map(|name| scope.spawn(|| lab.provision(name, &[id]).unwrap())),
        );
        threads
            .into_iter()
            .map(|thread| thread.join().unwrap().prose_groups()[0].member)
            .collect()
    });
    assert_eq!(members.len(), names.len());
}

#[test]
#[ignore = "needs python3-cryptography and tshark"]
fn a_client_in_python_gets_the_same_keys_and_tshark_parses_its_mikey() {
    let folder = lab();
    let (_server, address) = serve(&folder);
    folder.run(&fetch(&address, "alice", "1"));
    let said = output_of(
        Command::new("/usr/bin/python3")
            .arg("-B")
            .arg(project("tests/servers/prose_peer.py"))
            .args([&address, "bob"])
            .current_dir(folder.path("")),
    );
    let (lines, alice) = (Vec::from_iter(said.lines()), first_group(&folder, "alice"));
    let pgks = alice
        .keys()
        .iter()
        .zip(pgks(&folder, "alice"))
        .map(|(key, pgk)| {
            format!(
                "000001{:02x}@kmf.lab.example {} {}",
                key.id,
                pgk,
                key.expires.unix()
            )
        });
    assert_eq!(
        (lines[0], &lines[1..3]),
        (
            "2",
            &Vec::from_iter(pgks)
                .iter()
                .map(String::as_str)
                .collect::<Vec<_>>()[..]
        )
    );

    let (mut capture, end) = (
        Capture::create(&folder.path("mikey.pcap")).unwrap(),
        "127.0.0.1:2269".parse().unwrap(),
    );
    lines[3..].iter().for_each(|line| {
        capture
            .udp(Duration::ZERO, end, end, &hex::decode(line).unwrap())
            .unwrap()
    });
    capture.finish().unwrap();
    let fields = tshark(
        &folder.path("mikey.pcap"),
        "!_ws.malformed",
        &[
            "mikey.type",
            "mikey.t.ts_type",
            "mikey.kemac.encr_alg",
            "mikey.kemac.mac_alg",
            "mikey.v.auth_alg",
        ],
    );
    assert_eq!(
        fields,
        ["0\t2\t1\t1\t", "1\t2\t\t\t1"].repeat((lines.len() - 3) / 2)
    );
}

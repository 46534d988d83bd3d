//! The servers' files of the first release, in `tests/stored/v1`. Every release must pass this.

use std::net::UdpSocket;
use std::process::Command;

use groupwave::internals::keys::Store;
use groupwave::internals::mikey::{Message, Received};
use groupwave::keys::KeyFile;

use crate::{Folder, PATIENCE, eventually, output_of, project};

fn copy() -> Folder {
    let folder = Folder::new();
    let mut copy = Command::new("cp");
    copy.arg("-R").arg(project("tests/stored/v1/."));
    output_of(copy.arg(folder.path("")));
    std::fs::rename(folder.path("state"), folder.path("own-state")).unwrap();
    folder
}

/// The port that a member had when the state was saved. Another run of this test may hold it.
fn member_at(port: u16) -> UdpSocket {
    let mut socket = None;
    eventually(|| {
        socket = UdpSocket::bind(("127.0.0.1", port)).ok();
        socket.is_some()
    });
    socket.unwrap()
}

/// What a restarted server sends to a member that it remembers. Its counter was saved as 256.
fn first_message(member: &UdpSocket) -> Message {
    let mut datagram = [0; 4096];
    member.set_read_timeout(Some(PATIENCE)).unwrap();
    let len = member.recv(&mut datagram).unwrap();
    let message = Received::parse(&datagram[..len]).unwrap().message;
    assert!(message.counter().unwrap() > 256);
    message
}

#[test]
fn the_prose_server_keeps_its_authority_members_and_pgks() {
    let (folder, cat) = (copy(), member_at(22691));
    folder.run("prose certificates dan --out prose");
    let config = String::from_utf8(folder.read("prose/kmf.toml")).unwrap();
    folder.write(
        "prose/kmf.toml",
        config.replace(r#""cat""#, r#""cat", "dan""#),
    );
    let server = folder.start("prose serve prose/kmf.toml");
    let address = server.address();
    let pmk_id = 17_540_606_935_393_003_728_u64;
    assert_eq!(
        first_message(&cat).ids[1],
        format!("{pmk_id:016x}@keys.lab.example")
    );

    let group = |name: &str| KeyFile::read(&folder.path(name)).unwrap().prose_groups()[0].clone();
    let fetch = |name: &str| {
        let who = format!("--cert prose/{name}.pem --keys {name}.toml");
        folder.run(&format!("prose fetch --server {address} --group 299 {who}"));
        group(&format!("{name}.toml"))
    };
    let (stored, dan) = (group("prose/cat.toml"), fetch("dan"));
    assert_eq!(fetch("cat"), stored);
    // Member 2 was taken out, and that ID is not given again.
    assert_eq!((dan.member.get(), dan.keys()), (4, stored.keys()));
}

#[test]
fn the_mbms_server_and_its_cards_keep_their_keys() {
    const MSK: &str = "451e3f288dafbd3bb35f848a64371b6c";
    let (folder, members) = (copy(), [22692, 22693].map(member_at));
    let server = folder.start("mbms serve mbms/bmsc.toml");
    let address = server.address();
    let cards = [
        (
            "ann",
            "mbms-card-5a18396f0c625125",
            "a0ErRJkTeYgnJUT4et45Yg==@centre.lab.example",
            "FCTIzWeFhmQC9TbRqgVILi9LinRBM0RyH5w6mw0jSIM=",
        ),
        (
            "bob",
            "mbms-card-f9358604002c1e3b",
            "2+XGCMGYGjyGUR7wMdVxDA==@centre.lab.example",
            "q/r/7QbWd3Olu1U3si20cEogcvaDbm/VxXVEDBHEsoo=",
        ),
    ];
    for ((name, record, btid, password), member) in cards.into_iter().zip(&members) {
        assert_eq!(first_message(member).ids[1], btid);
        // Unless both ends remember the bootstrapping, there is a new one, with another B-TID.
        let who = format!("--server {address} --keys mbms/{name}.toml");
        let credentials = folder.run(&format!("mbms credentials {who}"));
        assert_eq!(credentials.trim(), format!("{btid}:{password}"));
        // The card takes MSK 2 again, under its MUK, in the place of the one that it held.
        folder.run(&format!("mbms join news {who}"));
        let memory = Store::in_folder(folder.path("own-state")).read(record);
        assert!(String::from_utf8_lossy(&memory.unwrap().unwrap()).contains(MSK));
    }
}

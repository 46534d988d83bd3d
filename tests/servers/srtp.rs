use std::fs::File;
use std::process::Command;

use groupwave::internals::mbms::srtp::{Policy, Session};

use crate::{Folder, octets, output_of, project, vectors};

#[test]
#[ignore = "needs the shared vectors"]
fn the_packet_vectors_pass_both_ways() {
    let all = vectors("srtp");
    for stream in [
        std::slice::from_ref(&all["reference_packet"]),
        all["mki_packets"].as_array().unwrap(),
    ] {
        let mki = |vector: &serde_json::Value| vector.get("mki").map(octets).unwrap_or_default();
        let [mut sender, mut receiver] =
            [(); 2].map(|()| Session::new(Policy::default(), mki(&stream[0]).len()));
        for vector in stream {
            let (key, salt) = (
                octets(&vector["master_key"]).try_into().unwrap(),
                octets(&vector["master_salt"]).try_into().unwrap(),
            );
            sender.add_key(&mki(vector), &key, &salt);
            receiver.add_key(&mki(vector), &key, &salt);
            let mut packet = octets(&vector["rtp"]);
            sender.protect(&mki(vector), &mut packet).unwrap();
            assert_eq!(packet, octets(&vector["srtp"]), "{}", vector["name"]);
            receiver.unprotect(&mut packet).unwrap();
            assert_eq!(packet, octets(&vector["rtp"]));
        }
    }
}

/// Across a wrap, with CSRCs and header extensions, and payloads of many lengths.
fn rtp(index: u16) -> Vec<u8> {
    let (flags, rest): (u8, &[u8]) = [
        (0x80, &[][..]),
        (0x81, &[1, 2, 3, 4]),
        (0x90, &[0xab, 0xcd, 0, 1, 9, 9, 9, 9]),
    ][usize::from(index % 3)];
    let payload = (0..index * 13).map(|octet| octet as u8).collect::<Vec<_>>();
    [
        &[flags, 96][..],
        &index.wrapping_add(65_500).to_be_bytes(),
        &[0, 0, 0, 1, 0xca, 0xfe, 0xba, 0xbe],
        rest,
        &payload,
    ]
    .concat()
}

#[test]
#[ignore = "needs libsrtp2-dev"]
fn libsrtp2_opens_our_packets_and_we_open_its() {
    let folder = Folder::new();
    output_of(
        Command::new("cc")
            .arg(project("tests/servers/libsrtp.c"))
            .arg("-lsrtp2")
            .arg("-o")
            .arg(folder.path("peer")),
    );
    let clear: Vec<_> = (0..100).map(rtp).collect();
    for (policy, tag) in [
        (Policy::HmacSha1_80, "10"),
        (Policy::HmacSha1_32, "4"),
        (Policy::NoIntegrity, "0"),
    ] {
        let peer = |verb, packets: &[Vec<u8>]| -> Vec<Vec<u8>> {
            folder.write(
                "in",
                packets
                    .iter()
                    .map(|packet| hex::encode(packet) + "\n")
                    .collect::<String>(),
            );
            let output = output_of(
                Command::new(folder.path("peer"))
                    .args([verb, tag])
                    .stdin(File::open(folder.path("in")).unwrap()),
            );
            output
                .lines()
                .map(|line| hex::decode(line).expect(line))
                .collect()
        };
        let [mut sender, mut receiver] = [(); 2].map(|()| {
            let mut session = Session::new(policy, 4);
            (1..=2).for_each(|key| session.add_key(&[0, 1, 0, key], &[key; 16], &[key; 14]));
            session
        });
        let mut ours = clear.clone();
        for (index, packet) in ours.iter_mut().enumerate() {
            sender
                .protect(&[0, 1, 0, 1 + u8::from(index >= 50)], packet)
                .unwrap();
        }
        assert_eq!(peer("unprotect", &ours), clear, "{policy:?}");

        let mut theirs = peer("protect", &clear);
        assert_eq!(theirs, ours, "{policy:?}");
        theirs
            .iter_mut()
            .for_each(|packet| receiver.unprotect(packet).unwrap());
        assert_eq!(theirs, clear);
    }
}

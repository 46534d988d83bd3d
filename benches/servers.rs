//! The key servers with 1,000 members on loopback, and SRTP beside libsrtp2.
//!
//! The servers keep their state on disk, under `target/tmp`. Name a part for less:
//! `cargo bench --bench servers -- srtp`. That part needs libsrtp2-dev for its peer.

use std::hint::black_box;
use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use groupwave::cipher::Eea;
use groupwave::internals::keys::Store;
use groupwave::internals::mbms::srtp::{Policy, Session};
use groupwave::internals::server::{Authority, Subject, mbms, prose};
use groupwave::internals::text::parse_toml;
use groupwave::keys::{Gba, KeyFile, Layer2Id, Usim};

const MEMBERS: usize = 1000;
const FREE_PORTS: &str = "listen = 0\nmikey_port = 0\n";

fn names() -> Vec<String> {
    (0..MEMBERS)
        .map(|number| format!("member-{number}"))
        .collect()
}

fn folder() -> tempfile::TempDir {
    tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap()
}

/// Does `work` for every item, so many at once, and returns the results in no order.
fn in_parallel<T: Sync, R: Send>(
    items: &[T],
    at_once: usize,
    work: impl Fn(&T) -> R + Sync,
) -> Vec<R> {
    let next = AtomicUsize::new(0);
    let worker = || {
        Vec::from_iter(
            std::iter::from_fn(|| items.get(next.fetch_add(1, Ordering::Relaxed))).map(&work),
        )
    };
    thread::scope(|scope| {
        let workers = Vec::from_iter((0..at_once).map(|_| scope.spawn(worker)));
        workers
            .into_iter()
            .flat_map(|worker| worker.join().unwrap())
            .collect()
    })
}

/// Each member makes a TLS connection with its own certificate, and takes and verifies two PGKs.
fn provisioning(at_once: usize) {
    let (authority, id, folder) = (
        Authority::generate().unwrap(),
        Layer2Id::new(1).unwrap(),
        folder(),
    );
    let mut config: prose::Config = parse_toml(FREE_PORTS).unwrap();
    config
        .groups
        .push(prose::GroupConfig::new(id, Eea::Eea2, names()));
    let members = Vec::from_iter(
        names()
            .iter()
            .map(|name| authority.issue(Subject::Member(name)).unwrap()),
    );
    let own = authority.issue(Subject::Server(&[])).unwrap();
    let server = prose::Server::start(
        &config,
        &own,
        &Store::in_folder(folder.path()),
        Arc::new(|_| ()),
    )
    .unwrap();

    let start = Instant::now();
    let groups = in_parallel(&members, at_once, |credentials| {
        let mut keys = KeyFile::default();
        let mut client =
            prose::Client::new(&server.address().to_string(), credentials, None).unwrap();
        client.fetch(&[id], &mut keys).unwrap();
        keys.prose_groups()[0].clone()
    });
    let seconds = start.elapsed().as_secs_f64();
    assert!(
        groups.len() == MEMBERS
            && groups
                .iter()
                .all(|group| group.keys().len() == 2 && group.keys() == groups[0].keys())
    );
    println!("ProSe: {MEMBERS} members provisioned, {at_once} at a time: {seconds:.2} s");
}

/// Each member has a socket and a thread. The time runs until the last has its MSK, and the server
/// has every verification.
fn rekeying() {
    const ROUNDS: u64 = 5;
    let (mut keys, folder) = (KeyFile::default(), folder());
    names()
        .iter()
        .for_each(|name| keys.set_usim(Usim::generate(name, Gba::U).unwrap()));
    let config = parse_toml(&format!("{FREE_PORTS}[[service]]\nname = 'news'")).unwrap();
    let server = mbms::Server::start(
        &config,
        &keys,
        &Store::in_folder(folder.path()),
        Arc::new(|_| ()),
    )
    .unwrap();

    let start = Instant::now();
    let clients = in_parallel(keys.usims(), 32, |usim| {
        let mut client =
            mbms::Client::new(&server.address().to_string(), usim, &Store::in_memory()).unwrap();
        client
            .join("news")
            .and_then(|_| client.await_msks())
            .unwrap();
        client
    });
    println!(
        "MBMS: {MEMBERS} members bootstrapped and joined, 32 at a time: {:.2} s",
        start.elapsed().as_secs_f64()
    );

    let delivered = &AtomicUsize::new(0);
    thread::scope(|scope| {
        for mut client in clients {
            scope.spawn(move || {
                for msks in 2..=1 + ROUNDS {
                    while client.counts()[0].1.msks < msks {
                        client.receive(Duration::from_secs(5)).unwrap();
                    }
                    delivered.fetch_add(1, Ordering::Relaxed);
                }
            });
        }
        let times = (1..=ROUNDS as usize).map(|round| {
            // Longer than the server leaves between two MSKs.
            thread::sleep(Duration::from_millis(600));
            let start = Instant::now();
            server.rekey(1);
            while delivered.load(Ordering::Relaxed) < round * MEMBERS
                || server.settled_msk(1) != Some(round as u16 + 1)
            {
                thread::sleep(Duration::from_millis(2));
            }
            start.elapsed().as_secs_f64()
        });
        println!(
            "MBMS: a new MSK reached {MEMBERS} members, slowest of {ROUNDS}: {:.2} s",
            times.fold(0.0, f64::max)
        );
    });
}

/// Packets a second, protected and unprotected, as tests/servers/libsrtp.c measures them.
fn our_srtp(payload: usize) -> [f64; 2] {
    let mki = [0, 1, 0, 1];
    let [mut sender, mut receiver] = [(); 2].map(|()| Session::new(Policy::default(), mki.len()));
    sender.add_key(&mki, &[1; 16], &[1; 14]);
    receiver.add_key(&mki, &[1; 16], &[1; 14]);
    let mut packets = vec![vec![0; 12 + payload]; 256];
    let (mut count, mut times) = (0_u32, [Duration::ZERO; 2]);
    while times[0].as_secs_f64() < 0.3 {
        for packet in &mut packets {
            packet[..4].copy_from_slice(&[0x80, 3, (count >> 8) as u8, count as u8]);
            count += 1;
        }
        let start = Instant::now();
        packets
            .iter_mut()
            .for_each(|packet| sender.protect(&mki, black_box(packet)).unwrap());
        let middle = Instant::now();
        packets
            .iter_mut()
            .for_each(|packet| receiver.unprotect(black_box(packet)).unwrap());
        times = [times[0] + (middle - start), times[1] + middle.elapsed()];
    }
    assert!(
        packets
            .iter()
            .all(|packet| packet[12..] == vec![0; payload])
    );
    times.map(|time| f64::from(count) / time.as_secs_f64())
}

fn srtp() {
    let (folder, source) = (
        folder(),
        concat!(env!("CARGO_MANIFEST_DIR"), "/tests/servers/libsrtp.c"),
    );
    let peer = folder.path().join("libsrtp");
    let built = Command::new("cc")
        .args(["-O2", source, "-lsrtp2", "-o"])
        .arg(&peer)
        .status();
    assert!(
        built.is_ok_and(|status| status.success()),
        "install libsrtp2-dev"
    );
    for payload in [33, 160, 1400] {
        let output = Command::new(&peer)
            .args(["speed", "10", &payload.to_string()])
            .output()
            .unwrap()
            .stdout;
        let theirs = Vec::from_iter(
            String::from_utf8(output)
                .unwrap()
                .split_whitespace()
                .map(|rate| rate.parse::<f64>().unwrap()),
        );
        for (index, ours) in our_srtp(payload).into_iter().enumerate() {
            let (verb, theirs) = (["protect", "unprotect"][index], theirs[index]);
            println!(
                "SRTP: {verb:9} {payload:4} octets: {:5.2} M packets/s, libsrtp2 {:5.2} M, ratio {:.1}",
                ours / 1e6,
                theirs / 1e6,
                ours / theirs
            );
        }
    }
}

fn main() {
    let filter = std::env::args()
        .skip(1)
        .find(|argument| !argument.starts_with('-'));
    let parts: [(&str, fn()); 3] = [
        ("srtp", srtp),
        ("prose", || [32, 1].into_iter().for_each(provisioning)),
        ("mbms", rekeying),
    ];
    for (name, part) in parts {
        if filter
            .as_ref()
            .is_none_or(|filter| name.contains(filter.as_str()))
        {
            part();
        }
    }
}

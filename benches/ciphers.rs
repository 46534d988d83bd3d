//! Each cipher at several sizes, on every back end that the CPU has.
//!
//! All of it takes about two minutes. Name a part for less: `cargo bench --bench ciphers -- A5/1`.

use std::hint::black_box;
use std::time::Duration;

use criterion::{Criterion, Throughput};
use groupwave::Backend;
use groupwave::cipher::{
    A5, A5Cipher, A5KeySet, Count, Direction, Eea, EeaCipher, Keystream, Packet,
};

const KEY: [u8; 16] = *b"a benchmark key.";

fn a5(criterion: &mut Criterion, algorithm: A5, backend: Backend) {
    let mut group = criterion.benchmark_group(format!("{algorithm} {backend}"));
    let cipher = A5Cipher::new(algorithm, &KEY).unwrap();
    let mut keystreams = vec![Keystream::default(); 8192];

    group.throughput(Throughput::Elements(1));
    group.bench_function("one frame", |b| {
        b.iter(|| cipher.frame(Count::of_frame(black_box(7))))
    });
    for frames in [26, 512, 8192] {
        group.throughput(Throughput::Elements(frames as u64));
        group.bench_function(format!("{frames} frames"), |b| {
            b.iter(|| cipher.frames(black_box(7), black_box(&mut keystreams[..frames])));
        });
    }

    let keys: Vec<_> = (0..512u128).map(u128::to_be_bytes).collect();
    let keys = A5KeySet::new(algorithm, &keys).unwrap();
    let counts: Vec<_> = (0..512).map(Count::of_frame).collect();
    group.throughput(Throughput::Elements(512));
    group.bench_function("512 keys", |b| {
        b.iter(|| keys.batch(&counts, black_box(&mut keystreams)))
    });
}

fn eea(criterion: &mut Criterion, algorithm: Eea, backend: Backend) {
    let mut group = criterion.benchmark_group(format!("{algorithm} {backend}"));
    let cipher = EeaCipher::new(algorithm, &KEY);
    let mut count = 0u32;
    for octets in [40, 300, 1500] {
        let mut buffers = [(); 16].map(|()| vec![0; octets]);
        group.throughput(Throughput::Bytes(octets as u64));
        group.bench_function(format!("one packet of {octets}"), |b| {
            b.iter(|| {
                cipher.apply(
                    black_box(7),
                    1,
                    Direction::Uplink,
                    &mut buffers[0],
                    8 * octets,
                )
            });
        });
        group.throughput(Throughput::Bytes(16 * octets as u64));
        group.bench_function(format!("16 packets of {octets}"), |b| {
            b.iter(|| {
                cipher.apply_batch(&mut buffers.each_mut().map(|data| {
                    count = count.wrapping_add(1);
                    Packet::new(count, 1, Direction::Uplink, data, 8 * octets).unwrap()
                }));
            });
        });
    }
}

fn main() {
    let mut criterion = Criterion::default()
        .warm_up_time(Duration::from_millis(200))
        .measurement_time(Duration::from_millis(700))
        .configure_from_args();
    for backend in Backend::available() {
        backend.force().unwrap();
        for algorithm in [A5::A51, A5::A52, A5::A53, A5::A54] {
            a5(&mut criterion, algorithm, backend);
        }
        for algorithm in [Eea::Eea1, Eea::Eea2, Eea::Eea3] {
            eea(&mut criterion, algorithm, backend);
        }
    }
    criterion.final_summary();
}

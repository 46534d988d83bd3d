//! Ciphering of normal bursts (TS 43.020 annex C and clause F.5).

use std::collections::BTreeMap;
use std::marker::PhantomData;

use zeroize::Zeroize;

use super::burst::{self, Bit};
use super::{Burst, Ciphering, Direction, Event, Item, LinkId, Marker, Time};
use crate::cipher::{A5, A5Cipher, HYPERFRAME, Keystream};
use crate::stage::Stage;

/// Frames of keystream that are computed at once.
const BATCH: usize = 512;
const _: () = assert!(
    (HYPERFRAME as usize).is_multiple_of(BATCH),
    "no batch may span a wrap"
);

/// The keystream of `BATCH` frames under one key.
struct Batch {
    first: Time,
    cipher: A5Cipher,
    keystreams: Vec<Keystream>,
}

impl Drop for Batch {
    fn drop(&mut self) {
        bytemuck::cast_slice_mut::<_, u8>(&mut self.keystreams).zeroize();
    }
}

/// Adds the keystream to each burst, under the key of its link and frame. On soft bits that flips
/// signs, so the one stage ciphers and deciphers.
///
/// ```
#[doc = include_str!("example.txt")]
/// // This call is in clear, so its bits stay as they are. `examples/gsm_transmitter.rs` has a key.
/// let ciphered = XorKeystream::<u8>::new().run(&bursts);
/// assert_eq!(ciphered.len(), bursts.len());
/// ```
#[derive(Default)]
pub struct XorKeystream<B> {
    batches: BTreeMap<LinkId, Batch>,
    bit: PhantomData<B>,
}

impl<B> std::fmt::Debug for XorKeystream<B> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("XorKeystream").finish_non_exhaustive()
    }
}

impl<B: Bit> XorKeystream<B> {
    /// A stage for any number of links: `u8` in a transmitter, and `Soft` in a receiver.
    pub fn new() -> Self {
        Self::default()
    }

    fn keystream(
        &mut self,
        burst: &Burst<B>,
        output: &mut Vec<Item<Burst<B>>>,
    ) -> Option<Keystream> {
        let (link, time) = (&burst.link, burst.time);
        let index = time.modulo(BATCH as u32) as usize;
        let first = time + -(index as i64);
        let known = self.batches.get(&link.id);
        if known.is_none_or(|batch| batch.first.hyperframe() != time.hyperframe()) {
            let mut batch = Batch {
                first,
                cipher: link.ciphering.cipher(time)?,
                keystreams: vec![Keystream::default(); BATCH],
            };
            (batch.cipher).frames(first.frame_number().get(), &mut batch.keystreams);
            self.batches.insert(link.id, batch);
            if let Ciphering::Group { first_count, .. } = link.ciphering {
                let (link, count) = (link.clone(), time.cell_global_count(first_count));
                output.push(Event::KeyInUse { link, time, count }.item());
            }
        }
        let batch = self.batches.get_mut(&link.id)?;
        if batch.first != first {
            batch.first = first;
            (batch.cipher).frames(first.frame_number().get(), &mut batch.keystreams);
        }
        Some(batch.keystreams[index])
    }
}

/// Adds 114 bits of keystream to a burst. The stealing flags stay clear (clause C.1.2).
fn add<B: Bit>(keystream: &[u8; 15], bits: &mut [B]) {
    let spread = keystream.map(burst::spread);
    let (first, second) = spread.as_flattened().split_at(57);
    let (before, after) = bits.split_at_mut(59);
    for (bits, keystream) in [(before, first), (after, second)] {
        for (bit, &key) in bits.iter_mut().zip(keystream) {
            *bit = bit.xor(key);
        }
    }
}

impl<B: Bit> Stage for XorKeystream<B> {
    type In = Item<Burst<B>>;
    type Out = Item<Burst<B>>;
    const NAME: &'static str = "XOR keystream";

    fn process(&mut self, input: &[Self::In], output: &mut Vec<Self::Out>) {
        for item in input {
            let mut item = item.clone();
            match &mut item {
                Item::Data(burst) if burst.link.ciphering.algorithm() != A5::A50 => {
                    // A burst without its keystream must not go out in clear.
                    let Some(keystream) = self.keystream(burst, output) else {
                        continue;
                    };
                    match burst.link.direction {
                        Direction::Downlink => add(keystream.downlink(), &mut burst.bits),
                        Direction::Uplink => add(keystream.uplink(), &mut burst.bits),
                    }
                }
                Item::Marker(Marker::Close(link)) => drop(self.batches.remove(link)),
                _ => {}
            }
            output.push(item);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::gsm::{ChannelType, FrameNumber, Link};
    use crate::keys::{CellGlobalCount, Cgi, Vstk};

    fn keystream_of(ciphering: Ciphering, direction: Direction, times: &[Time]) -> Vec<[u8; 15]> {
        let link = Arc::new(Link {
            direction,
            ciphering,
            ..Link::new(ChannelType::TchF, 0, 1, 0)
        });
        let burst = |&time| Item::Data(Burst::new(&link, time, [0u8; 116]));
        let packed = |item| {
            let Item::Data(Burst { bits, .. }) = item else {
                return None;
            };
            assert_eq!(bits[57..59], [0, 0]);
            let bits = [&bits[..57], &bits[59..], &[0; 6]].concat();
            let octet = |at: usize| {
                bits[8 * at..][..8]
                    .iter()
                    .fold(0, |sum, bit| sum << 1 | bit)
            };
            Some(std::array::from_fn(octet))
        };
        let output = XorKeystream::default().run(&times.iter().map(burst).collect::<Vec<_>>());
        output.into_iter().filter_map(packed).collect()
    }

    #[test]
    fn each_direction_gets_its_half_of_the_published_a5_3_keystream() {
        let cipher = A5Cipher::new(A5::A53, &hex::decode("2BD6459F82C5BC00").unwrap()).unwrap();
        let time = Time::new(0, FrameNumber::new(1_567_399).unwrap());
        for (direction, wanted) in [
            (Direction::Downlink, "889eeaaf9ed1ba1abbd8436232e440"),
            (Direction::Uplink, "5ca3406aa244cf69cf047aada2df40"),
        ] {
            let got = keystream_of(Ciphering::Dedicated(cipher.clone()), direction, &[time]);
            assert_eq!(hex::encode(got[0]), wanted);
        }
    }

    #[test]
    fn v_kc_changes_with_the_burst_of_frame_zero() {
        let vstk = hex::decode("d773c7ffc640cd2481f512dcbd5cc0f6").unwrap();
        let ciphering = Ciphering::Group {
            a5: A5::A54,
            vstk: Vstk::new(vstk.try_into().unwrap()),
            cgi: Cgi::new("001", "01", 1, 1).unwrap(),
            first_count: CellGlobalCount::new(3),
        };
        let wrap = Time::new(1, FrameNumber::default());
        let times = [wrap + -1, wrap];
        let v_kcs = [
            "b9b33094cfc9283802cceaa855ee29d5",
            "24d7b5906bcdbc3681bda175b53bee5f",
        ];
        let got = keystream_of(ciphering, Direction::Downlink, &times);
        for ((time, v_kc), got) in times.iter().zip(v_kcs).zip(got) {
            let cipher = A5Cipher::new(A5::A54, &hex::decode(v_kc).unwrap()).unwrap();
            assert_eq!(&got, cipher.frame(time.frame_number().count()).downlink());
        }
    }
}

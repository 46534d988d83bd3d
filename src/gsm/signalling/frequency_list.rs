//! Lists of ARFCNs: the Cell Channel Description (clause 10.5.2.1b) and its shorter kin.

use super::bits::{BitReader, BitWriter};
use crate::gsm::band::carriers_between;
use crate::gsm::hopping::sort;

/// A Cell Channel Description: bit map 0 where it can hold the list, else the variable bit map.
/// None if the list is empty or spans more than 112 carriers outside ARFCN 1 to 124.
pub fn encode(arfcns: &[u16]) -> Option<[u8; 16]> {
    let first = *arfcns.first()?;
    let mut bits = BitWriter::new(&[]);
    if arfcns.iter().all(|arfcn| (1..=124).contains(arfcn)) {
        for arfcn in (1..=128).rev() {
            bits.flag(arfcns.contains(&arfcn));
        }
    } else {
        let origin = *arfcns
            .iter()
            .min_by_key(|&&arfcn| carriers_between(first, arfcn))?;
        let near = |&arfcn: &u16| (0..112).contains(&carriers_between(origin, arfcn));
        arfcns.iter().all(near).then_some(())?;
        bits.field(0b100_0111u8, 7).field(origin, 10);
        for above in 1..112 {
            bits.flag(arfcns.contains(&((origin + above) % 1024)));
        }
    }
    bits.finish()?.first_chunk().copied()
}

/// The ARFCNs of a list in any format, in the order that a mobile allocation numbers them.
pub fn decode(octets: &[u8]) -> Vec<u16> {
    let mut arfcns = read(&mut BitReader::new(octets)).unwrap_or_default();
    sort(&mut arfcns);
    arfcns
}

fn read(bits: &mut BitReader) -> Option<Vec<u16>> {
    let format = bits.field(4)? >> 2;
    let set_among = |arfcns: &mut dyn Iterator<Item = u16>, bits: &mut BitReader| {
        arfcns
            .filter(|_| bits.flag() == Some(true))
            .collect::<Vec<u16>>()
    };
    if format != 0b10 {
        return (format == 0).then(|| set_among(&mut (1..=124).rev(), bits));
    }
    if !bits.flag()? {
        let zero = bits.flag()?.then_some(0);
        return Some(range(bits, 10).into_iter().chain(zero).collect());
    }
    let (kind, origin) = (bits.field(2)? as usize, bits.field(10)? as u16);
    let above = match kind {
        0b11 => set_among(&mut (1..1024), bits),
        _ => range(bits, 9 - kind),
    };
    Some(
        above
            .into_iter()
            .chain([0])
            .map(|n| (origin + n) % 1024)
            .collect(),
    )
}

/// The range formats (clause 10.5.2.13.3): a binary tree whose root W(1) has `width` bits.
fn range(bits: &mut BitReader, width: usize) -> Vec<u16> {
    let nodes = (1usize..1 << width).map_while(|k| bits.field(width - k.ilog2() as usize));
    let w: Vec<i32> = nodes.take_while(|&w| w != 0).map(|w| w as i32).collect();
    let frequency = |k: usize| {
        let (mut index, mut n) = (k, w[k - 1]);
        while index > 1 {
            let j = 1 << index.ilog2();
            let half = (1 << width) / j as i32;
            let left = 2 * index < 3 * j;
            index -= if left { j / 2 } else { j };
            n = (n + w[index - 1] - 1 - if left { half } else { 0 }).rem_euclid(2 * half - 1) + 1;
        }
        n as u16
    };
    (1..=w.len()).map(frequency).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lists_in_every_band_come_back_in_allocation_order() {
        for arfcns in [&[1, 60, 124][..], &[955], &[2, 1022, 1023, 0], &[512, 623]] {
            assert_eq!(decode(&encode(arfcns).unwrap()), arfcns);
        }
        assert_eq!(encode(&[512, 624]), None);
    }
}

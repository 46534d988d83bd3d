//! Which carrier a channel is on in each frame (TS 45.002 clause 6.2.3).

use super::FrameNumber;

const RNTABLE: [u8; 114] = [
    48, 98, 63, 1, 36, 95, 78, 102, 94, 73, 0, 64, 25, 81, 76, 59, 124, 23, 104, 100, 101, 47, 118,
    85, 18, 56, 96, 86, 54, 2, 80, 34, 127, 13, 6, 89, 57, 103, 12, 74, 55, 111, 75, 38, 109, 71,
    112, 29, 11, 88, 87, 19, 3, 68, 110, 26, 33, 31, 8, 45, 82, 58, 40, 107, 32, 5, 106, 92, 62,
    67, 77, 108, 122, 37, 60, 66, 121, 42, 51, 126, 117, 114, 4, 90, 43, 52, 53, 113, 120, 72, 16,
    49, 7, 79, 119, 61, 22, 84, 9, 97, 91, 15, 21, 24, 46, 39, 93, 105, 65, 70, 125, 99, 17, 123,
];

/// The carrier of a physical channel, or the carriers that it hops over.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Carriers {
    /// The mobile allocation, in the order of [`sort`]. Never empty.
    arfcns: Vec<u16>,
    hsn: u8,
    maio: u8,
}

/// Puts ARFCNs in the order that a mobile allocation numbers them: rising, but 0 last
/// (TS 44.018 clause 10.5.2.21).
pub(crate) fn sort(arfcns: &mut Vec<u16>) {
    arfcns.sort_by_key(|arfcn| arfcn.wrapping_sub(1));
    arfcns.dedup();
}

impl Carriers {
    /// No hopping.
    pub fn fixed(arfcn: u16) -> Self {
        Self {
            arfcns: vec![arfcn],
            hsn: 0,
            maio: 0,
        }
    }

    /// None unless there are 1 to 64 ARFCNs, HSN is below 64 and MAIO below their number.
    pub fn hopping(arfcns: &[u16], hsn: u8, maio: u8) -> Option<Self> {
        let mut arfcns = arfcns.to_vec();
        sort(&mut arfcns);
        let valid = arfcns.len() <= 64 && hsn < 64 && usize::from(maio) < arfcns.len();
        valid.then_some(Self { arfcns, hsn, maio })
    }

    /// Every carrier that is used.
    pub fn arfcns(&self) -> &[u16] {
        &self.arfcns
    }

    /// HSN and MAIO, if there is more than one carrier.
    pub fn sequence(&self) -> Option<(u8, u8)> {
        (self.arfcns.len() > 1).then_some((self.hsn, self.maio))
    }

    /// The carrier in a frame.
    pub fn arfcn(&self, frame: FrameNumber) -> u16 {
        if let [only] = self.arfcns[..] {
            return only;
        }
        let n = self.arfcns.len() as u32;
        let s = if self.hsn == 0 {
            frame.get()
        } else {
            let mask = (2 << n.ilog2()) - 1;
            let index = (u32::from(self.hsn) ^ (frame.t1() % 64)) + frame.t3();
            let m = (frame.t2() + u32::from(RNTABLE[index as usize])) & mask;
            if m < n { m } else { m + (frame.t3() & mask) }
        };
        self.arfcns[((s + u32::from(self.maio)) % n) as usize]
    }
}

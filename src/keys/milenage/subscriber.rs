//! The functions that authenticate a subscriber. A group key needs none of them.

use std::fmt;

use subtle::ConstantTimeEq;
use zeroize::{ZeroizeOnDrop, Zeroizing};

use super::Milenage;
use crate::keys::secret::secret;

/// The cipher key of a dedicated channel.
#[derive(Clone, ZeroizeOnDrop)]
pub struct Kc([u8; 8]);

secret!(Kc);

impl Kc {
    /// The 64 bits, most significant first.
    pub fn as_bytes(&self) -> &[u8; 8] {
        &self.0
    }
}

impl Milenage {
    /// f1: the network authentication code MAC-A.
    pub fn f1(&self, rand: &[u8; 16], sqn: &[u8; 6], amf: &[u8; 2]) -> [u8; 8] {
        octets(self.out1(rand, sqn, amf), 0)
    }

    /// f1*: the resynchronisation authentication code MAC-S.
    pub fn f1_star(&self, rand: &[u8; 16], sqn: &[u8; 6], amf: &[u8; 2]) -> [u8; 8] {
        octets(self.out1(rand, sqn, amf), 8)
    }

    /// f2: the response RES.
    pub fn f2(&self, rand: &[u8; 16]) -> [u8; 8] {
        octets(self.out(2, rand), 8)
    }

    /// f4: the integrity key IK.
    pub fn f4(&self, rand: &[u8; 16]) -> Zeroizing<[u8; 16]> {
        Zeroizing::new(self.out(4, rand).to_be_bytes())
    }

    /// f5: the anonymity key AK.
    pub fn f5(&self, rand: &[u8; 16]) -> [u8; 6] {
        octets(self.out(2, rand), 0)
    }

    /// f5*: the anonymity key for resynchronisation.
    pub fn f5_star(&self, rand: &[u8; 16]) -> [u8; 6] {
        octets(self.out(5, rand), 0)
    }

    /// A3: SRES, the two halves of RES added (TS 33.102 6.8.1.2, c2).
    pub fn sres(&self, rand: &[u8; 16]) -> [u8; 4] {
        let res = self.f2(rand);
        std::array::from_fn(|i| res[i] ^ res[i + 4])
    }

    /// A8: the 64-bit Kc, the four halves of CK and IK added (TS 33.102 6.8.1.2, c3).
    pub fn kc(&self, rand: &[u8; 16]) -> Kc {
        let sum = self.out(3, rand) ^ self.out(4, rand);
        Kc(octets(sum ^ sum << 64, 0))
    }

    fn out1(&self, rand: &[u8; 16], sqn: &[u8; 6], amf: &[u8; 2]) -> u128 {
        let in1 = [&sqn[..], amf, sqn, amf]
            .into_iter()
            .flatten()
            .fold(0, |sum, &octet| sum << 8 | u128::from(octet));
        self.encrypt(self.temp(rand) ^ (in1 ^ *self.opc).rotate_left(64)) ^ *self.opc
    }
}

fn octets<const N: usize>(block: u128, first: usize) -> [u8; N] {
    std::array::from_fn(|i| block.to_be_bytes()[first + i])
}

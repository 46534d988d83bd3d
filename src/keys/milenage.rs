//! MILENAGE (TS 35.206) and its GSM form (TS 55.205).

use std::fmt;

use aes::Aes128Enc;
use aes::cipher::{BlockEncrypt, KeyInit};
use zeroize::Zeroizing;

use super::Kc;

/// The authentication and key generation functions under one K and OPc.
#[derive(Clone)]
pub struct Milenage {
    aes: Aes128Enc,
    opc: Zeroizing<u128>,
}

impl Milenage {
    /// From the subscriber's or group's key and OPc.
    pub fn new(k: &[u8; 16], opc: &[u8; 16]) -> Self {
        Self {
            aes: Aes128Enc::new(k.into()),
            opc: Zeroizing::new(u128::from_be_bytes(*opc)),
        }
    }

    /// From the key and the operator's OP, of which OPc is derived.
    pub fn with_op(k: &[u8; 16], op: &[u8; 16]) -> Self {
        let mut milenage = Self::new(k, op);
        *milenage.opc ^= milenage.encrypt(*milenage.opc);
        milenage
    }

    /// OPc.
    pub fn opc(&self) -> Zeroizing<[u8; 16]> {
        Zeroizing::new(self.opc.to_be_bytes())
    }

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

    /// f3: the confidentiality key CK.
    pub fn f3(&self, rand: &[u8; 16]) -> Zeroizing<[u8; 16]> {
        Zeroizing::new(self.out(3, rand).to_be_bytes())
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
        Kc::from(octets::<8>(sum ^ sum << 64, 0))
    }

    fn temp(&self, rand: &[u8; 16]) -> u128 {
        self.encrypt(u128::from_be_bytes(*rand) ^ *self.opc)
    }

    fn out1(&self, rand: &[u8; 16], sqn: &[u8; 6], amf: &[u8; 2]) -> u128 {
        let in1 = [&sqn[..], amf, sqn, amf]
            .into_iter()
            .flatten()
            .fold(0, |sum, &octet| sum << 8 | u128::from(octet));
        self.encrypt(self.temp(rand) ^ (in1 ^ *self.opc).rotate_left(64)) ^ *self.opc
    }

    /// OUT2 to OUT5, with the default r = 0, 32, 64, 96 and c = 1, 2, 4, 8 (TS 35.206 4.1).
    fn out(&self, n: u32, rand: &[u8; 16]) -> u128 {
        let (r, c) = (32 * (n - 2), 1 << (n - 2));
        self.encrypt((self.temp(rand) ^ *self.opc).rotate_left(r) ^ c) ^ *self.opc
    }

    fn encrypt(&self, input: u128) -> u128 {
        let mut block = input.to_be_bytes().into();
        self.aes.encrypt_block(&mut block);
        u128::from_be_bytes(block.into())
    }
}

impl fmt::Debug for Milenage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Milenage(..)")
    }
}

fn octets<const N: usize>(block: u128, first: usize) -> [u8; N] {
    std::array::from_fn(|i| block.to_be_bytes()[first + i])
}

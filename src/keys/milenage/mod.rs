//! MILENAGE (TS 35.206) and its GSM form (TS 55.205).

#[cfg(feature = "pipeline")]
pub(super) mod subscriber;

use std::fmt;

use aes::Aes128Enc;
use aes::cipher::{BlockEncrypt, KeyInit};
use zeroize::Zeroizing;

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

    /// f3: the confidentiality key CK.
    pub fn f3(&self, rand: &[u8; 16]) -> Zeroizing<[u8; 16]> {
        Zeroizing::new(self.out(3, rand).to_be_bytes())
    }

    fn temp(&self, rand: &[u8; 16]) -> u128 {
        self.encrypt(u128::from_be_bytes(*rand) ^ *self.opc)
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

//! The generic key derivation function (TS 33.220 B.2), which ProSe and GBA both use.

use hmac::{Hmac, Mac};
use sha2::Sha256;
use zeroize::Zeroizing;

/// `fc` tells one derivation from all others.
pub(crate) fn kdf(key: &[u8; 32], fc: u8, parameters: &[&[u8]]) -> Zeroizing<[u8; 32]> {
    let mut mac = Hmac::<Sha256>::new_from_slice(key).expect("HMAC takes a key of any length");
    mac.update(&[fc]);
    for parameter in parameters {
        mac.update(parameter);
        mac.update(&(parameter.len() as u16).to_be_bytes());
    }
    Zeroizing::new(mac.finalize().into_bytes().into())
}

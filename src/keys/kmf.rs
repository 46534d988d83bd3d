//! The Key Modification Function (TS 43.020 F.6).

use zeroize::Zeroizing;

use super::{CellGlobalCount, Cgi, VKc, Vstk};

/// FIPS 180-1 clause 7.
const SHA1_START: [u32; 5] = [
    0x6745_2301,
    0xefcd_ab89,
    0x98ba_dcfe,
    0x1032_5476,
    0xc3d2_e1f0,
];

const INPUT_BITS: u64 = 128 + 56 + 2 + 128;

/// V_Kc: the first 128 bits of SHA-1(VSTK | CGI | CELL_GLOBAL_COUNT | VSTK).
pub fn kmf(vstk: &Vstk, cgi: Cgi, count: CellGlobalCount) -> VKc {
    let block = kmf_input(vstk, cgi, count);
    let mut state = Zeroizing::new(SHA1_START);
    sha1::compress(&mut state, std::slice::from_ref(block[..].into()));
    VKc::new(std::array::from_fn(|i| state[i / 4].to_be_bytes()[i % 4]))
}

/// The one block that [`kmf`] hashes. Its 314 bits are not whole octets, so SHA-1's padding is added here.
pub(crate) fn kmf_input(vstk: &Vstk, cgi: Cgi, count: CellGlobalCount) -> Zeroizing<[u8; 64]> {
    let key = vstk.as_bytes();
    let shifted = u128::from(count.get()) << 126 | u128::from_be_bytes(*key) >> 2;
    let mut block = Zeroizing::new([0; 64]);
    block[..16].copy_from_slice(key);
    block[16..23].copy_from_slice(&cgi.octets());
    block[23..39].copy_from_slice(&shifted.to_be_bytes());
    block[39] = key[15] << 6 | 0b10_0000;
    block[56..].copy_from_slice(&INPUT_BITS.to_be_bytes());
    block
}

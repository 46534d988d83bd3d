//! Stream ciphers: key and COUNT in, keystream out.
//!
//! ```
//! use groupwave::cipher::{A5, A5Cipher, Count, Keystream};
//!
//! let cipher = A5Cipher::new(A5::A53, &[0x2b, 0xd6, 0x45, 0x9f, 0x82, 0xc5, 0xbc, 0x00])?;
//! let mut keystreams = [Keystream::default(); 512];
//! cipher.frames(1000, &mut keystreams);
//! assert_eq!(keystreams[7], cipher.frame(Count::of_frame(1007)));
//! # Ok::<(), groupwave::cipher::KeyLengthError>(())
//! ```

mod a5;
mod eea;
mod vector;

pub use a5::{A5, A5Cipher, A5KeySet, Count, HYPERFRAME, KeyLengthError, Keystream};
pub use eea::{Direction, Eea, EeaCipher, Packet, PacketError};

//! Keys that wipe themselves, compare in constant time and print no bytes.

use std::fmt;

use subtle::ConstantTimeEq;
use zeroize::ZeroizeOnDrop;

use super::{KeyError, KeyErrorKind};

macro_rules! secret {
    ($name:ident) => {
        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(concat!(stringify!($name), "(..)"))
            }
        }

        impl PartialEq for $name {
            fn eq(&self, other: &Self) -> bool {
                self.as_bytes()[..].ct_eq(&other.as_bytes()[..]).into()
            }
        }

        impl Eq for $name {}
    };
}

pub(super) use secret;

macro_rules! secret_128 {
    ($(#[$doc:meta])* $vis:vis $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, ZeroizeOnDrop)]
        $vis struct $name([u8; 16]);

        impl $name {
            /// Takes the key's 128 bits, most significant first.
            $vis fn new(bytes: [u8; 16]) -> Self {
                Self(bytes)
            }

            /// The key's 128 bits, most significant first.
            $vis fn as_bytes(&self) -> &[u8; 16] {
                &self.0
            }
        }

        secret!($name);
    };
}

secret_128! {
    /// The short term key of one call, in every cell.
    pub Vstk
}

secret_128! {
    /// The cipher key of one call, cell and hyperframe. An A5 with a shorter key takes the leftmost bits.
    pub VKc
}

secret_128! {
    /// A long-term secret from a key file: V_Ki, OP or OPc.
    pub(super) Key128
}

impl Key128 {
    pub(super) fn random() -> Result<Self, KeyError> {
        let mut key = Self([0; 16]);
        fill_random(&mut key.0)?;
        Ok(key)
    }
}

/// Random octets from the operating system, never from a simulation's seed.
pub(super) fn fill_random(bytes: &mut [u8]) -> Result<(), KeyError> {
    getrandom::fill(bytes).map_err(|error| {
        let message = format!("the operating system gave no random numbers: {error}");
        KeyError::new(KeyErrorKind::Random, message)
    })
}

//! A8_V, which derives a call's VSTK from V_Ki (TS 43.020 F.4.1).

use super::{Milenage, Vstk, VstkRand};

/// An operator's A8_V. The card and the register must use the same one.
pub trait A8V: Send + Sync {
    /// Derives VSTK. `opc` is the operator's constant that the key file holds beside this V_Ki.
    fn vstk(&self, v_ki: &[u8; 16], opc: &[u8; 16], vstk_rand: VstkRand) -> Vstk;
}

/// A8_V MILENAGE (TS 55.236), the default.
#[derive(Clone, Copy, Debug, Default)]
pub struct MilenageA8V;

impl MilenageA8V {
    /// MILENAGE's RAND: four ones and VSTK_RAND, three times over, then eight ones.
    pub fn rand(vstk_rand: VstkRand) -> [u8; 16] {
        let expanded = 0xf << 36 | u128::from(vstk_rand.get());
        (expanded << 88 | expanded << 48 | expanded << 8 | 0xff).to_be_bytes()
    }
}

impl A8V for MilenageA8V {
    fn vstk(&self, v_ki: &[u8; 16], opc: &[u8; 16], vstk_rand: VstkRand) -> Vstk {
        Vstk::new(*Milenage::new(v_ki, opc).f3(&Self::rand(vstk_rand)))
    }
}

//! The RPE-LTP codec in the fixed-point arithmetic of TS 46.010, whose names it keeps.

mod arithmetic;
mod decoder;
mod dtx;
mod frame;
mod lattice;
mod lpc;
mod ltp;
mod rpe;

use self::arithmetic::mult_r;
pub use self::decoder::Decoder;
pub use self::frame::Frame;
pub(crate) use self::frame::SIGNATURE;
use self::frame::{Parameters, SUBFRAME_SAMPLES};
use super::codec::Row;
use super::{Encode, FRAME_SAMPLES, Sound};

pub(super) const ROW: Row = Row {
    name: "fr",
    title: "GSM 06.10",
    file: ("gsm", b""),
    length: |first| (first >> 4 == SIGNATURE).then_some(size_of::<Frame>()),
    is_sid: |frame| dtx::is_sid(frame.array()),
    encoder: || Some(Box::new(Encoder::new())),
    decoder: || Some(Box::new(dtx::DtxDecoder::default())),
};

/// Turns sound into frames.
#[derive(Clone, Debug, Default)]
pub struct Encoder {
    z1: i16,
    l_z2: i32,
    mp: i16,
    short_term: lpc::Filter,
    long_term: ltp::Residual,
}

impl Encoder {
    /// An encoder at the start of a call.
    pub fn new() -> Self {
        Self::default()
    }

    /// Encodes the next 20 ms, at 8 kHz. The lowest three bits of a sample are not used.
    pub fn encode(&mut self, samples: &[i16; FRAME_SAMPLES]) -> Frame {
        let mut s = samples.map(|sample| self.preprocess(sample));
        let mut parameters = Parameters {
            lar: lpc::analyse(&mut s),
            ..Parameters::default()
        };
        self.short_term.analyse(&parameters.lar, &mut s);
        for (subframe, d) in parameters
            .subframes
            .iter_mut()
            .zip(s.as_chunks::<SUBFRAME_SAMPLES>().0)
        {
            (subframe.lag, subframe.gain) = self.long_term.search(d);
            let predicted = self.long_term.predict(subframe.lag, subframe.gain);
            subframe.pulses =
                rpe::encode(&std::array::from_fn(|k| d[k].saturating_sub(predicted[k])));
            self.long_term
                .extend(&predicted, &rpe::decode(&subframe.pulses));
        }
        parameters.pack()
    }

    /// Downscaling, offset compensation and pre-emphasis.
    fn preprocess(&mut self, sample: i16) -> i16 {
        let so = sample >> 3 << 2;
        let s1 = so - std::mem::replace(&mut self.z1, so);
        let (msp, lsp) = (self.l_z2 >> 15, (self.l_z2 & 0x7fff) as i16);
        self.l_z2 =
            (msp * 32735).saturating_add((i32::from(s1) << 15) + i32::from(mult_r(lsp, 32735)));
        let sof = (self.l_z2.saturating_add(16384) >> 15) as i16;
        sof.saturating_add(mult_r(std::mem::replace(&mut self.mp, sof), -28180))
    }
}

impl Encode for Encoder {
    fn encode(&mut self, sound: &Sound) -> super::Frame {
        self.encode(sound).into()
    }
}

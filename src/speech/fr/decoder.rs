//! From frames to sound.

use super::arithmetic::mult_r;
use super::frame::{Frame, Parameters};
use super::{lpc, ltp, rpe};
use crate::speech::FRAME_SAMPLES;
use crate::speech::codec::FRAMES_TO_SILENCE;

/// Turns frames into sound.
#[derive(Clone, Debug, Default)]
pub struct Decoder {
    long_term: ltp::Residual,
    short_term: lpc::Filter,
    msr: i16,
    last_good: Option<Parameters>,
    lost: u8,
}

impl Decoder {
    /// A decoder at the start of a call.
    pub fn new() -> Self {
        Self::default()
    }

    /// Decodes the next 20 ms. Any 260 bits are a valid frame.
    pub fn decode(&mut self, frame: &Frame) -> [i16; FRAME_SAMPLES] {
        let parameters = Parameters::unpack(frame);
        (self.last_good, self.lost) = (Some(parameters), 0);
        self.synthesise(&parameters)
    }

    /// Stands in for a lost frame (TS 46.011): repeats the last good one, fades it, and from 320 ms is silent.
    pub fn conceal(&mut self) -> [i16; FRAME_SAMPLES] {
        let Some(mut parameters) = self.last_good.filter(|_| self.lost < FRAMES_TO_SILENCE) else {
            *self = Self::new();
            return [0; FRAME_SAMPLES];
        };
        if self.lost > 0 {
            for (i, subframe) in (0..).zip(&mut parameters.subframes) {
                subframe.pulses.xmax = subframe.pulses.xmax.saturating_sub(4 * self.lost);
                // Moving the grid keeps the repeats from buzzing, and a long-term gain of 1 would never fade.
                subframe.pulses.grid =
                    (subframe.pulses.xmc[usize::from(self.lost) % 13] + self.lost + i) % 4;
                subframe.gain = subframe.gain.min(2);
            }
        }
        self.lost += 1;
        self.synthesise(&parameters)
    }

    fn synthesise(&mut self, parameters: &Parameters) -> [i16; FRAME_SAMPLES] {
        let mut s = [0; FRAME_SAMPLES];
        for (subframe, s) in parameters.subframes.iter().zip(s.as_chunks_mut().0) {
            let predicted = self.long_term.predict(subframe.lag, subframe.gain);
            *s = self
                .long_term
                .extend(&predicted, &rpe::decode(&subframe.pulses));
        }
        let mut msr = self.msr;
        let de_emphasise = |sample: i16| {
            msr = sample.saturating_add(mult_r(msr, 28180));
            msr
        };
        (self.short_term).synthesise(&parameters.lar, &mut s, de_emphasise);
        self.msr = msr;
        // Upscaling, and truncation to 13 bits.
        s.map(|sample| sample.saturating_add(sample) & !7)
    }
}

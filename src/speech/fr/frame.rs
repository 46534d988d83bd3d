//! The 76 parameters of a frame, and their packing.

/// 20 ms of speech as RFC 3551 and libgsm pack it: the four bits 1101, then 260 bits of parameters.
pub type Frame = [u8; 33];

pub(crate) const SIGNATURE: u8 = 0xd;

pub(super) const SUBFRAME_SAMPLES: usize = 40;

pub(super) const LAR_BITS: [u32; 8] = [6, 6, 5, 5, 4, 4, 3, 3];

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Parameters {
    /// LARc: the coded log-area ratios.
    pub(super) lar: [u8; 8],
    pub(super) subframes: [Subframe; 4],
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Subframe {
    /// Nc.
    pub(super) lag: u8,
    /// bc.
    pub(super) gain: u8,
    pub(super) pulses: Pulses,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Pulses {
    /// Mc.
    pub(super) grid: u8,
    /// xmaxc.
    pub(super) xmax: u8,
    pub(super) xmc: [u8; 13],
}

impl Subframe {
    /// Visits each parameter, with its width, in the order of the frame.
    #[inline(always)]
    fn each(&mut self, mut visit: impl FnMut(&mut u8, u32)) {
        let Self { lag, gain, pulses } = self;
        visit(lag, 7);
        visit(gain, 2);
        visit(&mut pulses.grid, 2);
        visit(&mut pulses.xmax, 6);
        pulses.xmc.iter_mut().for_each(|pulse| visit(pulse, 3));
    }
}

impl Parameters {
    /// Visits each parameter, with its width, in the order of the frame.
    fn each(&mut self, mut visit: impl FnMut(&mut u8, u32)) {
        self.lar
            .iter_mut()
            .zip(LAR_BITS)
            .for_each(|(lar, bits)| visit(lar, bits));
        for subframe in &mut self.subframes {
            subframe.each(&mut visit);
        }
    }

    pub(super) fn pack(mut self) -> Frame {
        let (mut frame, mut len) = ([0; 33], 0);
        let (mut held, mut count) = (u32::from(SIGNATURE), 4);
        self.each(|value, bits| {
            (held, count) = (held << bits | u32::from(*value), count + bits);
            if count >= 8 {
                count -= 8;
                frame[len] = (held >> count) as u8;
                len += 1;
            }
        });
        frame
    }

    pub(super) fn unpack(frame: &Frame) -> Self {
        // Five octets hold the signature and the ratios, and seven each subframe.
        let word = |first: usize| {
            let mut octets = [0; 8];
            let own = &frame[first..frame.len().min(first + 8)];
            octets[..own.len()].copy_from_slice(own);
            u64::from_be_bytes(octets)
        };
        let take = |word: &mut u64, bits: u32| {
            *word = word.rotate_left(bits);
            *word as u8 & ((1 << bits) - 1) as u8
        };
        let (mut parameters, mut ratios) = (Self::default(), word(0) << 4);
        for (lar, bits) in parameters.lar.iter_mut().zip(LAR_BITS) {
            *lar = take(&mut ratios, bits);
        }
        for (number, subframe) in parameters.subframes.iter_mut().enumerate() {
            let mut word = word(5 + 7 * number);
            subframe.each(|value, bits| *value = take(&mut word, bits));
        }
        parameters
    }
}

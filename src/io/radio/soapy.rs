//! The calls into SoapySDR.

use std::time::Duration;

use num_complex::Complex32;
use soapysdr::{Args, Direction, ErrorCode, Format, RxStream, TxStream};

use super::abilities::{Abilities, Span, Spans};
use super::device::{Device, Fault, RxPort, Side, TIMEOUT, TxPort};
use super::settings::Arguments;
use super::{Gain, RadioError, Result};

const TIMEOUT_US: i64 = TIMEOUT.as_micros() as i64;
/// `SOAPY_SDR_END_BURST`.
const END_BURST: i32 = 1 << 1;

fn args(arguments: &Arguments) -> Args {
    arguments.iter().cloned().collect()
}

fn one_line(message: &str) -> String {
    message.split_whitespace().collect::<Vec<_>>().join(" ")
}

fn failed(action: &str) -> impl Fn(soapysdr::Error) -> RadioError {
    move |error| RadioError::Failed(format!("cannot {action}: {}", one_line(&error.message)))
}

impl From<soapysdr::Error> for Fault {
    fn from(error: soapysdr::Error) -> Self {
        match error.code {
            ErrorCode::Timeout => Self::Timeout,
            ErrorCode::Overflow => Self::Overflow,
            ErrorCode::Underflow => Self::Underflow,
            ErrorCode::TimeError => Self::Late,
            ErrorCode::Corruption => Self::Corrupt,
            ErrorCode::NotSupported => Self::Unsupported,
            _ if error.message.is_empty() => Self::Broken("its stream broke".into()),
            _ => Self::Broken(one_line(&error.message)),
        }
    }
}

pub(super) fn enumerate(filter: &Arguments) -> Result<Vec<Arguments>> {
    let found = soapysdr::enumerate(args(filter)).map_err(failed("look for radios"))?;
    let owned = |(key, value): (&str, &str)| (key.to_owned(), value.to_owned());
    let arguments = |found: &Args| found.iter().map(owned).collect();
    Ok(found.iter().map(arguments).collect())
}

pub(super) fn open(arguments: &Arguments, side: Side) -> Result<Box<dyn Device>> {
    let device = soapysdr::Device::new(args(arguments)).map_err(|error| {
        RadioError::Failed(format!(
            "cannot open the radio ({}); close other programs that use it, and check that you may",
            one_line(&error.message)
        ))
    })?;
    let direction = match side {
        Side::Rx => Direction::Rx,
        Side::Tx => Direction::Tx,
    };
    Ok(Box::new(Soapy { device, direction }))
}

struct Soapy {
    device: soapysdr::Device,
    direction: Direction,
}

fn span(range: soapysdr::Range) -> Span {
    Span {
        least: range.minimum,
        most: range.maximum,
        step: range.step,
    }
}

fn spans(ranges: Result<Vec<soapysdr::Range>, soapysdr::Error>) -> Spans {
    Spans(ranges.into_iter().flatten().map(span).collect())
}

fn mtu(stated: Result<usize, soapysdr::Error>) -> usize {
    let stated = stated.ok().filter(|&mtu| mtu > 0);
    stated.unwrap_or(1024).min(1 << 20)
}

impl Soapy {
    fn is_timed(&self) -> bool {
        self.device.has_hardware_time(None).unwrap_or(false)
    }
}

impl Device for Soapy {
    fn abilities(&self) -> Option<Abilities> {
        let (device, side) = (&self.device, self.direction);
        let has = |side| device.num_channels(side).is_ok_and(|count| count > 0);
        let stage = |name: String| {
            let range = device.gain_element_range(side, 0, name.as_str()).ok()?;
            Some((name, span(range)))
        };
        has(side).then(|| Abilities {
            frequencies: spans(device.frequency_range(side, 0)),
            rates: spans(device.get_sample_rate_range(side, 0)),
            bandwidths: spans(device.bandwidth_range(side, 0)),
            gain: device.gain_range(side, 0).map(span).unwrap_or_default(),
            stages: (device.list_gains(side, 0).into_iter().flatten())
                .filter_map(stage)
                .collect(),
            antennas: device.antennas(side, 0).unwrap_or_default(),
            clocks: device.list_clock_sources().unwrap_or_default(),
            half_duplex: has(Direction::Rx)
                && has(Direction::Tx)
                && device.full_duplex(side, 0).is_ok_and(|full| !full),
            eight_bit: (device.native_stream_format(side, 0))
                .is_ok_and(|(format, _)| matches!(format, Format::CS8 | Format::CU8)),
            timed: self.is_timed(),
        })
    }

    fn set_clock(&self, source: &str) -> Result<bool> {
        const SENSOR: &str = "ref_locked";
        (self.device.set_clock_source(source)).map_err(failed("set the clock source"))?;
        let sensors = self.device.list_sensors().unwrap_or_default();
        // On its own crystal a USRP B2x0 has nothing to lock to, and says so.
        if source == "internal" || !sensors.iter().any(|name| name == SENSOR) {
            return Ok(true);
        }
        Ok((0..30).any(|_| {
            std::thread::sleep(TIMEOUT);
            (self.device.read_sensor(SENSOR)).is_ok_and(|locked| locked == "true")
        }))
    }

    fn set_gain(&self, gain: &Gain) -> Result<f64> {
        let (device, side) = (&self.device, self.direction);
        // An RTL-SDR ignores a gain until its AGC has been turned off.
        if device.has_gain_mode(side, 0).unwrap_or(false) {
            let _ = device.set_gain_mode(side, 0, false);
        }
        let set = match gain {
            Gain::Overall(db) => device.set_gain(side, 0, *db),
            Gain::Stages(stages) => (stages.iter())
                .try_for_each(|(name, db)| device.set_gain_element(side, 0, name.as_str(), *db)),
        };
        (set.and_then(|()| device.gain(side, 0))).map_err(failed("set the gain"))
    }

    fn set_antenna(&self, name: Option<&str>) -> Result<String> {
        if let Some(name) = name {
            (self.device.set_antenna(self.direction, 0, name))
                .map_err(failed("set the antenna"))?;
        }
        Ok(self.device.antenna(self.direction, 0).unwrap_or_default())
    }

    fn set_rate(&self, rate: f64) -> Result<f64> {
        (self.device.set_sample_rate(self.direction, 0, rate))
            .and_then(|()| self.device.sample_rate(self.direction, 0))
            .map_err(failed("set the sample rate"))
    }

    fn set_bandwidth(&self, hz: f64) -> Result<()> {
        (self.device.set_bandwidth(self.direction, 0, hz)).map_err(failed("set the bandwidth"))
    }

    fn tune(&self, hz: f64) -> Result<f64> {
        let (device, side) = (&self.device, self.direction);
        // SoapySDR hands what the tuner left over, in Hz, to the next component. On an RTL-SDR that
        // is CORR, which is in ppm.
        let components = device.list_frequencies(side, 0).unwrap_or_default();
        let corrects = components.iter().any(|name| name == "CORR");
        (device.set_frequency(side, 0, hz, if corrects { "CORR=IGNORE" } else { "" }))
            .and_then(|()| device.frequency(side, 0))
            .map_err(failed("tune the radio"))
    }

    fn rx_port(&self, args: &str) -> Result<Box<dyn RxPort>> {
        let stream = self.device.rx_stream_args(&[0], args);
        Ok(Box::new(stream.map_err(failed("set up a stream"))?))
    }

    fn tx_port(&self, args: &str) -> Result<Box<dyn TxPort>> {
        let stream = self.device.tx_stream_args(&[0], args);
        Ok(Box::new(SoapyTx {
            stream: stream.map_err(failed("set up a stream"))?,
            clock: self.is_timed().then(|| self.device.clone()),
            in_burst: false,
        }))
    }
}

impl RxPort for RxStream<Complex32> {
    fn mtu(&self) -> usize {
        mtu(RxStream::mtu(self))
    }

    fn set_active(&mut self, active: bool) -> Result<(), Fault> {
        Ok(match active {
            true => self.activate(None),
            false => self.deactivate(None),
        }?)
    }

    fn read(&mut self, samples: &mut [Complex32]) -> Result<(usize, i64), Fault> {
        let count = RxStream::read(self, &mut [samples], TIMEOUT_US)?;
        Ok((count, self.time_ns()))
    }
}

struct SoapyTx {
    stream: TxStream<Complex32>,
    clock: Option<soapysdr::Device>,
    in_burst: bool,
}

impl TxPort for SoapyTx {
    fn mtu(&self) -> usize {
        mtu(self.stream.mtu())
    }

    fn activate(&mut self) -> Result<(), Fault> {
        Ok(self.stream.activate(None)?)
    }

    fn write(
        &mut self,
        samples: &[Complex32],
        at: Option<i64>,
        last: bool,
    ) -> Result<usize, Fault> {
        let count = self.stream.write(&[samples], at, last, TIMEOUT_US)?;
        self.in_burst = !last || count < samples.len();
        Ok(count)
    }

    fn status(&mut self, wait: Duration) -> Result<bool, Fault> {
        let (mut flags, wait) = (0, wait.as_micros() as i64);
        (self.stream).read_status(&mut 0, &mut flags, &mut 0, wait)?;
        Ok(flags & END_BURST != 0)
    }

    fn now(&mut self) -> Option<i64> {
        self.clock.as_ref()?.get_hardware_time(None).ok()
    }
}

impl Drop for SoapyTx {
    /// Deactivating does nothing to a USRP; only the end of a burst turns it off. That takes a
    /// sample, since its driver reports a write of none as a timeout.
    fn drop(&mut self) {
        if self.in_burst {
            let _ = self.write(&[Complex32::ZERO], None, true);
        }
    }
}

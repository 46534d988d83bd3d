//! The blocks between the network and its mobiles, in both directions.

use anyhow::Result;
use num_complex::Complex32;

use super::super::journal::SpeechLog;
use super::tables::Course;
use crate::blocks::gsm::{decipherer, framer, prompt_demodulator};
use crate::dsp::{Antenna, ChannelModel, Signal};
use crate::gsm::Modulator;
use crate::gsm::mobile::{Mobile, MobileOutput};
use crate::gsm::network::{Network, Schedule, Site, UplinkRouter};
use crate::gsm::rx::{Channelizer, Equaliser, Place, UPLINK_LAG, UplinkSynchroniser};
use crate::gsm::tx::{Multiplexer, UplinkModulator};
use crate::gsm::{
    CARRIER_SPACING, CellId, Direction, Item, Message, SYMBOL_RATE, Time, carriers_between,
};
use crate::scenario::tables::{channel, seed_of};
use crate::scenario::{Graph, Handle, Port, UsageError};
use crate::stage::Select;

pub(super) type Samples = Port<Complex32>;
pub(super) type Messages = Port<Item<Message>>;

/// The two bands that all stations share, each centred on the first cell's BCCH carrier.
pub(super) struct SimulatedAir {
    sites: Vec<Site>,
    /// Where each cell's mast stands along the track.
    masts: Vec<f64>,
    cell_modulators: Vec<Modulator>,
    mobile_modulator: Modulator,
    pub downlink: Signal,
    pub uplink: Signal,
}

impl SimulatedAir {
    pub fn new(schedule: &Schedule, masts: Vec<f64>, rate: f64) -> Result<Self> {
        let (sites, first) = (schedule.sites(), schedule.cell());
        let modulator = |sites: &[Site]| {
            let arfcns = sites.iter().flat_map(Site::arfcns);
            let offsets: Vec<i16> = arfcns.map(|to| carriers_between(first.arfcn, to)).collect();
            Modulator::new(rate, &offsets).map_err(UsageError::because)
        };
        let signal = |modulator: &Modulator, direction| {
            let hz = first.band.frequency(first.arfcn, direction);
            Signal::new(
                rate,
                SYMBOL_RATE,
                hz.unwrap_or_default(),
                modulator.carrier_power(),
            )
        };
        let mobile_modulator = modulator(sites)?;
        let cell_modulators = sites.chunks(1).map(modulator).collect::<Result<Vec<_>>>()?;
        Ok(Self {
            sites: sites.to_vec(),
            masts,
            downlink: signal(&cell_modulators[0], Direction::Downlink),
            uplink: signal(&mobile_modulator, Direction::Uplink),
            cell_modulators,
            mobile_modulator,
        })
    }

    pub fn has_neighbours(&self) -> bool {
        self.sites.len() > 1
    }

    /// Adds each cell's transmitter.
    pub fn send_cells(&self, graph: &mut Graph, network: &Messages) -> Result<Vec<Samples>> {
        let cells = (0..).zip(self.sites.iter().zip(&self.cell_modulators));
        let send = |(cell, (site, modulator)): (CellId, (&Site, &Modulator))| {
            let own = Select::new(move |item: &Item<Message>| Network::for_cell(cell, item));
            let messages = graph.stage(network, own)?;
            let frames = framer(
                graph,
                &messages,
                Multiplexer::on(site.arfcns(), Some(site.cell.bsic)),
            )?;
            graph.stage(&frames, modulator.clone())
        };
        cells.map(send).collect()
    }

    /// What reaches somebody on a course; without one, all cells alike, as a recording wants them.
    pub fn hear_cells(
        &self,
        graph: &mut Graph,
        cells: &[Samples],
        course: Option<Course>,
    ) -> Result<Samples> {
        let masts = self.masts.clone();
        if cells.len() == 1
            && course.is_none_or(|course| [0.0, 1.0].map(|t| course.at(t)) == [masts[0]; 2])
        {
            return Ok(cells[0]);
        }
        let gain = move |cell: usize, seconds| match course {
            Some(course) => Antenna::path_gain(course.at(seconds) - masts[cell]),
            None => 1.0 / masts.len() as f32,
        };
        graph.merge(
            cells,
            Antenna::new(self.downlink.rate, cells.len(), Box::new(gain)),
        )
    }

    /// Adds a mobile's receiver, which gives each frame as soon as it can. The second port is the mobile's own.
    pub fn receive(
        &self,
        graph: &mut Graph,
        samples: &Samples,
        mobile: Mobile,
    ) -> Result<(Messages, Port<MobileOutput>)> {
        let channelizer = Channelizer::new(self.downlink.rate).map_err(UsageError::because)?;
        let bursts = prompt_demodulator(graph, samples, channelizer)?;
        let output = graph.stage(&bursts, mobile)?;
        let bursts = graph.stage(&output, Select::new(MobileOutput::downlink))?;
        Ok((decipherer(graph, &bursts)?, output))
    }

    /// Adds a mobile's transmitter, and a sink for the speech that it sends. Its signal takes `delay`
    /// symbols there and back.
    pub fn send_mobile(
        &self,
        graph: &mut Graph,
        mobile: &Port<MobileOutput>,
        delay: f64,
    ) -> Result<(Samples, Handle<SpeechLog>)> {
        let messages = graph.stage(mobile, Select::new(MobileOutput::uplink))?;
        let log = graph.sink(&messages, SpeechLog::default())?;
        let multiplexer = Multiplexer::on(self.sites.iter().flat_map(Site::arfcns), None);
        let frames = framer(graph, &messages, multiplexer)?;
        let (modulator, lag) = (self.mobile_modulator.clone(), UPLINK_LAG + delay);
        let modulator = UplinkModulator::new(modulator, self.uplink.rate, lag);
        Ok((graph.stage(&frames, modulator)?, log))
    }

    /// What reaches a cell's mast from the mobiles; without one, all of them alike.
    pub fn hear_mobiles(
        &self,
        graph: &mut Graph,
        mobiles: &[(Samples, Course)],
        cell: Option<usize>,
    ) -> Result<Samples> {
        let (ports, courses): (Vec<_>, Vec<_>) = mobiles.iter().copied().unzip();
        let mast = cell.map(|cell| self.masts[cell]);
        let gain = move |mobile: usize, seconds| {
            mast.map_or(1.0, |mast| {
                Antenna::path_gain(courses[mobile].at(seconds) - mast)
            })
        };
        graph.merge(
            &ports,
            Antenna::new(self.uplink.rate, ports.len(), Box::new(gain)),
        )
    }

    /// Adds each cell's receiver, and gives what they decode on the links that `network` opens.
    pub fn receive_mobiles(
        &self,
        graph: &mut Graph,
        mobiles: &[(Samples, Course)],
        (network, router): (&Messages, UplinkRouter),
        (model, seed): (&ChannelModel, u64),
    ) -> Result<Messages> {
        let mut inputs = vec![graph.stage(network, Select::new(UplinkRouter::orders))?];
        for (index, site) in self.sites.iter().enumerate() {
            let (arfcn, centre) = (site.cell.arfcn, self.sites[0].cell.arfcn);
            let first = Place {
                cell: index as CellId,
                bsic: site.cell.bsic,
                offset_hz: f64::from(carriers_between(centre, arfcn)) * CARRIER_SPACING,
                time: Time::new(0, site.cell.first_frame),
            };
            let carriers = site
                .arfcns()
                .map(|to| carriers_between(arfcn, to))
                .collect();
            let samples = self.hear_mobiles(graph, mobiles, Some(index))?;
            let samples = graph.stage(
                &samples,
                channel(model, self.uplink, seed_of(!seed, 1 + index))?,
            )?;
            let frames = graph.stage(
                &samples,
                UplinkSynchroniser::new(self.uplink.rate, first, carriers),
            )?;
            inputs.push(graph.stage(&frames, Equaliser::default())?);
        }
        let bursts = graph.merge(&inputs, router)?;
        decipherer(graph, &bursts)
    }
}

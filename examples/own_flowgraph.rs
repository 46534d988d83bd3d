//! The simulated channel as a block, between two of FutureSDR's own.
//!
//! `cargo run --example own_flowgraph`

use futuresdr::blocks::{VectorSink, VectorSource};
use futuresdr::prelude::{Flowgraph, Runtime, connect};
use groupwave::blocks::StageBlock;
use groupwave::dsp::{Channel, ChannelModel, Complex32, Signal};
use groupwave::gsm::SYMBOL_RATE;

const SAMPLES: usize = 1_000_000;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // FutureSDR opens a control port unless it is told not to.
    futuresdr::runtime::config::set("ctrlport_enable", false);

    // A carrier of unit power at one sample a symbol, so that Es/N0 is the signal-to-noise ratio.
    let signal = Signal::new(SYMBOL_RATE, SYMBOL_RATE, 921.2e6, 1.0);
    let mut model = ChannelModel::default();
    model.esn0 = Some(10.0);

    let mut flowgraph = Flowgraph::new();
    let source = VectorSource::<Complex32>::new(vec![Complex32::ONE; SAMPLES]);
    let channel = StageBlock::new(Channel::new(&model, signal, 1)?);
    let sink = VectorSink::<Complex32>::new(SAMPLES);
    connect!(flowgraph, source > channel > sink);
    let flowgraph = Runtime::new().run(flowgraph)?;

    let sink = sink.get(&flowgraph)?;
    let noise = sink.items().iter().map(|sample| (sample - 1.0).norm_sqr());
    let noise_db = 10.0 * (noise.map(f64::from).sum::<f64>() / SAMPLES as f64).log10();
    println!("The noise is at {noise_db:.2} dB.");
    assert_eq!(sink.items().len(), SAMPLES);
    assert!((noise_db + 10.0).abs() < 0.1);
    Ok(())
}

#[test]
fn runs() {
    main().unwrap();
}

#![no_main]

groupwave_fuzz::target!("mac");

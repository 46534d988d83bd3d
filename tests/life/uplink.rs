//! `tx --uplink` and `rx --uplink`.

use groupwave::cipher::{A5, A5Cipher, Count};
use groupwave::keys::{Card, CellGlobalCount, KeyFile, Service, VkId, kmf};

use crate::lab::Lab;

const UPLINK: &str = "out/call-12345299-uplink.gsm";

#[test]
fn a_talker_is_written_and_read_on_both_carriers_across_a_wrap() {
    let lab = Lab::new();
    lab.tx("--first-fn 2715100 --esn0 20 --crystal 20 --seed 1 --out down.sigmf-meta --uplink up.sigmf-meta");
    assert_eq!(
        lab.json("up.sigmf-meta")["captures"][0]["core:frequency"],
        902e6
    );
    let ran = lab
        .run("rx down.sigmf-meta --uplink up.sigmf-meta --keys keys.toml")
        .exits(0);
    assert_eq!(
        lab.score("speech.gsm", UPLINK),
        (100, 100, 0),
        "{}",
        ran.out
    );
    assert!(lab.score("speech.gsm", "out/call-12345299.gsm").1 >= 95);
    // SABM with Talker Indication.
    assert!(
        lab.packets()
            .iter()
            .any(|(.., octets)| octets.starts_with("013f350611"))
    );
    assert!(!lab.summary().to_string().contains("tmsi"));

    lab.run("rx down.sigmf-meta --uplink up.sigmf-meta")
        .exits(0);
    assert!(lab.frames(UPLINK).is_empty());
    // The downlink is no uplink.
    lab.run("rx down.sigmf-meta --uplink down.sigmf-meta --keys keys.toml")
        .exits(0);
    assert!(lab.frames(UPLINK).is_empty());
}

/// The bits of the burst whose first one starts at this symbol, from the turns of the phase.
fn demodulate(samples: &[[f32; 2]], first: f64) -> Vec<u8> {
    let at = |symbol: usize| samples[(4.0 * (first + symbol as f64)) as usize];
    let mut bit = 1;
    let next = |symbol| {
        let ([a, b], [c, d]) = (at(symbol), at(symbol + 1));
        bit ^= u8::from(a * d - b * c < 0.0);
        bit
    };
    (0..148).map(next).collect()
}

#[test]
fn the_uplink_lags_three_timeslots_and_takes_the_second_half_of_the_keystream() {
    let lab = Lab::new();
    lab.write(
        "zeros.gsm",
        [[0xD0].as_slice(), &[0; 32]].concat().repeat(50),
    );
    lab.run("tx --speech zeros.gsm --out d.cf32 --uplink clear.cf32")
        .exits(0);
    lab.run("tx --speech zeros.gsm --keys keys.toml --out d.cf32 --uplink ciphered.cf32")
        .exits(0);
    lab.run("rx d.cf32 --keys keys.toml").exits(0);
    let vstk_rand = lab.summary()["calls"][0]["vstk_rand"]
        .as_str()
        .unwrap()
        .parse()
        .unwrap();
    let card = Card::new(&KeyFile::read(&lab.path("keys.toml")).unwrap());
    let vstk = &card.short_term_keys(12_345_299, Service::Vgcs, VkId::default(), vstk_rand)[0].vstk;
    let v_kc = kmf(vstk, "001-01-1-1".parse().unwrap(), CellGlobalCount::new(0));

    // Timeslot 1 of a frame in mid-speech.
    let frame = 520;
    let [clear, ciphered] = ["clear.cf32", "ciphered.cf32"].map(|name| {
        let samples: Vec<[f32; 2]> = lab
            .read(name)
            .chunks(8)
            .map(bytemuck::pod_read_unaligned)
            .collect();
        demodulate(
            &samples,
            f64::from(frame * 1250) + 4.0 + 3.0 * 156.25 + 157.0,
        )
    });
    let payload = (3..60).chain(88..145);
    let added: Vec<u8> = payload.map(|at| clear[at] ^ ciphered[at]).collect();
    let keystream = A5Cipher::new(A5::A53, v_kc.as_bytes())
        .unwrap()
        .frame(Count::of_frame(frame));
    let wanted: Vec<u8> = (0..114)
        .map(|at| keystream.uplink()[at / 8] >> (7 - at % 8) & 1)
        .collect();
    assert_eq!(added, wanted);
}

#[test]
fn an_uplink_that_cannot_be_is_refused() {
    let lab = Lab::new();
    lab.run("tx --service vbs --uplink up.cf32")
        .refuses(&["no uplink", "VGCS"]);
    lab.run("tx --out a.cf32 --uplink a.cf32")
        .refuses(&["one file"]);
    lab.run("tx --out a.bursts --uplink b.cf32")
        .refuses(&["samples"]);
    lab.tx("--seconds 0.1 --out a.sigmf-meta");
    lab.tx("--seconds 0.1 --rate 2M --out b.sigmf-meta");
    lab.run("rx a.sigmf-meta --uplink b.sigmf-meta")
        .refuses(&["one rate"]);
    lab.run("rx a.sigmf-meta --uplink none.cf32")
        .refuses(&["none.cf32"]);
}

//! What leaves the mock radios, judged by others' code; and a radio behind SoapyRemote.

use groupwave::keys::{Card, CellGlobalCount, Cgi, KeyFile, Service, VkId, VstkRand, kmf};
use serde_json::Value;

use super::{Lab, Said, root, speech};

impl Lab {
    fn python(&self, script: &str, arguments: &str) -> Value {
        let mut python = self.program("/usr/bin/python3");
        python
            .env("PYTHONPATH", root().join("../shared/peers"))
            .env("PYTHONDONTWRITEBYTECODE", "1");
        let output = python
            .arg(root().join(script))
            .args(arguments.split(' '))
            .output()
            .unwrap();
        let said = Said::of(&output, 0);
        let json = said.0.lines().find(|line| line.starts_with('{'));
        serde_json::from_str(json.unwrap()).unwrap()
    }

    /// The first 64 bits of the V_Kc of the call that `out` has heard.
    fn kc(&self) -> String {
        let summary = self.summary("out");
        let rand = u64::from_str_radix(summary["calls"][0]["vstk_rand"].as_str().unwrap(), 16);
        let card = Card::new(&KeyFile::read(&self.path("keys.toml")).unwrap());
        let (vk_id, rand) = (VkId::new(0).unwrap(), VstkRand::new(rand.unwrap()).unwrap());
        let keys = card.short_term_keys(12_345_299, Service::Vgcs, vk_id, rand);
        let vstk = keys.into_iter().next().unwrap().vstk;
        let v_kc = kmf(
            &vstk,
            Cgi::new("001", "01", 1, 1).unwrap(),
            CellGlobalCount::new(0),
        );
        hex::encode(&v_kc.as_bytes()[..8])
    }
}

#[test]
#[ignore = "needs ../shared and SciPy"]
fn scipy_finds_each_radio_within_the_mask_and_a_degree_of_the_reference_modulator() {
    for radio in ["hackrf", "usrp"] {
        let lab = Lab::new();
        // In clear, so that both send the same bursts.
        let call = "--arfcn 60 --seconds 0.02";
        lab.run(&format!("tx {call} --out sent.bursts"), 0);
        lab.run(&format!("tx @{radio} {call} --transmit"), 0);
        let found = lab.python(
            "tests/radio/outside.py",
            "air.sigmf-meta 947e6 narrow.cf32 sent.bursts",
        );
        println!("{radio}: {found}");
        assert!(
            found["rms"].as_f64().unwrap() < 1.0 && found["peak"].as_f64().unwrap() < 3.0,
            "{found}"
        );
        for (khz, level) in found["mask"].as_object().unwrap() {
            let limit = match khz.as_str() {
                "100" => 0.5,
                "200" => -30.0,
                "250" => -33.0,
                _ => -60.0,
            };
            assert!(
                level.as_f64().unwrap() < limit,
                "{radio} at {khz} kHz: {level}"
            );
        }
    }
}

#[test]
#[ignore = "needs ../shared, gr-gsm and SciPy"]
fn gr_gsm_decodes_each_radio_to_the_last_frame() {
    for radio in ["hackrf", "usrp"] {
        let lab = Lab::new();
        lab.run(
            &format!("tx @{radio} --arfcn 60 --keys keys.toml --seconds 0.6 --transmit"),
            0,
        );
        lab.python("tests/radio/outside.py", "air.sigmf-meta 947e6 narrow.cf32");
        lab.run("rx air.sigmf-meta --keys keys.toml", 0);
        let flags = format!(
            "narrow.cf32 --fc 947e6 --tch 1 --kc {} --a5 3 --speech peer.gsm",
            lab.kc()
        );
        lab.python("../shared/peers/grgsm_rx.py", &flags);
        assert!(lab.read("peer.gsm") == speech(30).as_flattened(), "{radio}");
    }
}

/// The server answers searches by multicast, so it gets a network of its own with loopback alone.
#[test]
#[ignore = "needs soapyremote-server, soapysdr0.8-module-remote, dbus-daemon, iproute2 and unshare"]
fn a_call_goes_out_and_comes_in_through_soapy_remote() {
    let script = r#"
        set -e
        ip link set lo up
        # The server leaves unless it can wait for Avahi on a bus. This one is private and empty.
        export DBUS_SYSTEM_BUS_ADDRESS="$DBUS_SESSION_BUS_ADDRESS"
        SoapySDRServer --bind=127.0.0.1:55132 >server.log 2>&1 &
        trap "kill $!" EXIT
        for _ in $(seq 100); do ss -ltn | grep -q 55132 && break; sleep 0.05; done
        radio=driver=remote,remote=tcp://127.0.0.1:55132,remote:driver=mock,air=air,log=log
        call="--arfcn 60 --keys keys.toml"
        "$0" tx --device $radio,kind=usrp,paced=1 $call --seconds 2 --transmit
        "$0" rx --device $radio,kind=rtlsdr $call --seconds 3.4
    "#;
    let lab = Lab::new();
    let mut shell = lab.program("unshare");
    shell.args([
        "--user",
        "--map-root-user",
        "--net",
        "dbus-run-session",
        "sh",
        "-c",
        script,
        env!("CARGO_BIN_EXE_groupwave"),
    ]);
    let said = Said::of(&shell.output().unwrap(), 0);
    // The mock keeps to the wall clock here, so a busy machine may cost some frames.
    let (heard, sent) = (lab.heard("out"), speech(100));
    let exact = heard.iter().filter(|frame| sent.contains(frame)).count();
    assert!(exact >= 50, "{exact} frames: {}", said.0);
}

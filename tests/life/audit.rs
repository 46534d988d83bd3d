//! `groupwave audit`, on networks that keep the rules and on ones that break them.

use serde_json::Value;

use crate::lab::Lab;

const CALLS: &str =
    "[[call]]\ngroup = 299\nseconds = 1.2\n[[call]]\ngroup = 299\narea = 7\nseconds = 1.2\n";

/// Records two cells with two calls of one group, over a wrap.
fn record(lab: &Lab, network: &str, calls: &str) {
    lab.write("f.toml", format!(
        "rate = \"13e6/8\"\n[network]\n{network}\n[cell]\nfirst_fn = 2715300\ncount = 3\n\
         [[neighbour]]\narfcn = 62\nci = 2\nbsic = 9\n{calls}[output]\nfile = \"cells.sigmf-meta\"\n"
    ));
    lab.run("run f.toml --out .").exits(0);
}

/// The names of the rules that are kept, broken and not checked.
fn audit(lab: &Lab, arguments: &str, status: i32) -> [String; 3] {
    let audit: Value = serde_json::from_str(
        &lab.run(&format!("audit --json {arguments}"))
            .exits(status)
            .out,
    )
    .unwrap();
    ["kept", "broken", "not_checked"].map(|finding| {
        let checks = audit["checks"].as_array().unwrap().iter();
        let names = checks
            .filter(|check| check["finding"] == finding)
            .map(|check| check["name"].as_str().unwrap());
        names.collect::<Vec<_>>().join(" ")
    })
}

const KEYED: &str = "cells.sigmf-meta --keys sent/keys.toml";

#[test]
fn a_sound_network_keeps_every_rule_and_without_keys_two_go_unchecked() {
    let lab = Lab::new();
    record(&lab, "", CALLS);
    assert_eq!(
        audit(&lab, KEYED, 0),
        ["count key vstk_rand cgi cipher", "", ""]
    );
    assert_eq!(
        audit(&lab, "cells.sigmf-meta", 0),
        ["count vstk_rand cgi", "", "key cipher"]
    );
}

#[test]
fn each_rule_that_a_flowgraph_breaks_is_named() {
    let with_a5 = |a5| format!("{CALLS}[[call]]\ngroup = 200\nseconds = 1\na5 = {a5}\n");
    for (network, calls, broken, words) in [
        (
            "break = [\"count\"]",
            CALLS.into(),
            "count key",
            "stays at 3 over a wrap",
        ),
        (
            "break = [\"key\"]",
            CALLS.into(),
            "key",
            "keeps the V_Kc of count 3",
        ),
        (
            "break = [\"vstk_rand\"]",
            CALLS.into(),
            "vstk_rand",
            "VGCS call 12345299 and VGCS call 7299",
        ),
        (
            "break = [\"cgi\"]",
            CALLS.into(),
            "cgi",
            "001-01-1-1 is the CGI of two cells",
        ),
        ("", with_a5(2), "cipher", "A5/2, which is weak"),
        ("", with_a5(0), "cipher", "12345200 is in clear"),
    ] {
        let lab = Lab::new();
        record(&lab, network, &calls);
        let out = lab.run(&format!("audit {KEYED}")).exits(1).out;
        assert!(out.contains(words), "{out}");
        assert!(
            out.ends_with(&format!("Broken: {}.\n", broken.replace(' ', ", "))),
            "{out}"
        );
    }
}

#[test]
fn recordings_are_compared_with_each_other() {
    let lab = Lab::new();
    // The first call ends while the second goes on, so a copy shows it set up again.
    lab.write("f.toml", "[[call]]\ngroup = 299\nseconds = 0.2\n[[call]]\ngroup = 200\nseconds = 6\n[output]\nfile = \"a.bursts\"\n");
    lab.run("run f.toml --out .").exits(0);
    lab.write("copy.bursts", lab.read("a.bursts"));
    lab.tx("--bsic 8 --seconds 0.2 --out other.bursts");
    assert_eq!(audit(&lab, "a.bursts", 0)[..2], ["vstk_rand", ""]);
    assert_eq!(audit(&lab, "a.bursts copy.bursts", 1)[1], "vstk_rand");
    assert_eq!(audit(&lab, "a.bursts other.bursts", 1)[1], "cgi");
    lab.run("audit a.bursts ./a.bursts").refuses(&["twice"]);
    lab.write("zeros.cf32", [0; 80_000]);
    assert!(
        lab.run("audit zeros.cf32 --rate 1M")
            .exits(1)
            .out
            .contains("nothing was checked")
    );
}

//! Mistakes in the tables of mobiles, neighbours and trains.

use crate::lab::Lab;

#[test]
fn each_gets_one_line_and_spends_no_vstk_rand() {
    let lab = Lab::new();
    let mobile = |fields: &str| format!("[[mobile]]\nname = \"m\"\n{fields}\n");
    for (text, words) in [
        (mobile("talk = [{ at = -1 }]"), &["\"m\"", "`at`"][..]),
        (mobile("talk = [{ at = 1, seconds = nan }]"), &["seconds"]),
        (mobile("talk = [{ at = 1, group = 7 }]"), &["`group`"]),
        (
            mobile("talk = [{ at = 1, priority = \"high\" }]"),
            &["line 8", "emergency"],
        ),
        (mobile("a5 = [5]"), &["1 to 4"]),
        (mobile("stop = -2"), &["`stop`"]),
        (mobile("channel = { ppm = 5 }"), &["`ppm`"]),
        (mobile("channel = { esn0 = 900 }"), &["esn0"]),
        (mobile("") + &mobile(""), &["named \"m\""]),
        (mobile("") + "[network]\na5 = [4]", &["1 to 3"]),
        (
            mobile("") + "[network]\nchannel = { esn0 = 900 }",
            &["esn0"],
        ),
        ("[network]\nbreak = [\"count\"]".into(), &["throw-away"]),
        ("[[neighbour]]\narfcn = 62".into(), &["CGI", "`ci`"]),
        ("[[neighbour]]\nci = 2".into(), &["ARFCN 60"]),
        (
            "[[neighbour]]\nci = 2\narfcn = 70".into(),
            &["rate must be"],
        ),
        ("[[neighbour]]\nci = 2\narfcn = 600".into(), &["GSM 900"]),
        ("[[train]]\naboard = [\"nobody\"]".into(), &["\"nobody\""]),
        (
            "[[train]]\naboard = [\"r\"]\nspeed = inf".into(),
            &["`speed`"],
        ),
        ("[uplink]\nfile = \"up.cf32\"".into(), &["no uplink"]),
    ] {
        let head = "keys = \"keys.toml\"\n[[call]]\ngroup = 299\n[[receiver]]\nname = \"r\"\n";
        lab.write("f.toml", format!("{head}{text}\n"));
        lab.run("run f.toml").refuses(words);
    }
    assert!(!lab.path("state").exists());
}

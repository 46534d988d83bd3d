//! The four built-in flowgraphs.

use crate::story::{CALL, Story};

#[track_caller]
fn only_members_hear(story: &Story, file: &str) {
    let shares = ["member", "late", "outsider"].map(|who| story.share(who, file));
    assert!(
        shares[0] >= 0.9 && shares[1] >= 0.2,
        "{shares:?}\n{}",
        story.printed
    );
    let outsider = story.summary("outsider");
    let calls = outsider["calls"].as_array().unwrap();
    assert!(calls.iter().all(|call| call["good_frames"] == 0));
    assert_eq!(outsider["verdict"]["cause"], "wrong_key");
}

#[test]
fn talkers_take_turns_and_an_emergency_pre_empts() {
    let story = &Story::shipped("talkers");
    only_members_hear(story, CALL);
    story.tells(&[
        "network: Uplink Free*count 1]",
        "driver: Uplink Access",
        "network: VGCS Uplink Grant",
        "driver: *Talker Indication*V_Kc",
        "member: hears speech",
        "driver: Uplink Release",
        "network: Uplink Free",
        "another mobile has won the uplink",
        "wraps*count 2]",
        "shunter: Priority Uplink Request [clear]",
        "network: Uplink Release: the talker is pre-empted",
        "shunter: talks*count 2]",
        "network: ends VGCS call 12345299, and wipes",
    ]);
    story.tells(&["network: Uplink Busy, emergency", "shunter: Uplink Release"]);
    assert_eq!(story.count(": is pre-empted"), 1);
    assert_eq!(story.count(": talks"), 3);
}

#[test]
fn a_call_is_set_up_on_a_dedicated_channel_and_talkers_are_moved_to_one() {
    let story = &Story::shipped("dedicated_channel");
    only_members_hear(story, CALL);
    story.tells(&[
        "driver: CM Service Request [clear]",
        "network: Identity Request",
        "driver: Identity Response*[clear]",
        "network: Authentication Request, for CKSN 0",
        "network: starts deciphering*A5/3 [clear]",
        "driver: starts ciphering*[A5/3 Kc]",
        "network: *starts enciphering [A5/3 Kc]",
        "driver: takes the new TMSI [A5/3 Kc]",
        "network: Assignment Command to the group channel*[A5/3 Kc]",
        "driver: talks [A5/4 V_Kc",
        "guard: *Talker Indication [A5/4 V_Kc",
        "guard: goes to a dedicated channel [clear]",
        "guard: starts ciphering*[A5/1 Kc]",
        "guard: talks [A5/1 Kc]",
        "guard: listens on the group channel [A5/4 V_Kc",
        "driver: goes to a dedicated channel [clear]",
        "network: takes the stored Kc, CKSN 0",
        "driver: talks [A5/3 Kc]",
    ]);
    story.tells(&[
        "network: Channel Release: SRES is wrong",
        "impostor: is released",
    ]);
    story.tells(&[
        "network: Channel Release: no A5 in common",
        "antique: is released",
    ]);
    assert_eq!(story.count("Identity Response"), 1);
    assert_eq!(story.count("driver: Authentication Response"), 1);
    assert_eq!(story.count("talks [clear]"), 0);

    // No identity shows in a summary or a timeline.
    let summaries = ["driver", "guard", "member"].map(|who| story.summary(who).to_string());
    for text in summaries.iter().chain([&story.printed]) {
        assert!(!text.contains("001010000") && !text.contains("imsi") && !text.contains("tmsi"));
    }
}

#[test]
fn a_train_takes_its_call_through_three_cells() {
    let story = &Story::shipped("moving_train");
    only_members_hear(story, CALL);
    story.tells(&[
        "network: Prepare Group Call gives the relay MSC VSTK",
        "driver: talks [A5/3 V_Kc, cell 1, count 0]",
        "network: Handover Command to the group channel of cell 2, with count 3 and B22_COUNT 1",
        "network: the frame number of cell 2 wraps",
        "driver: is handed over*[A5/3 V_Kc, cell 2, count 0]",
        "network: hears the talker again in cell 2, after a gap",
        "guard: talks [A5/3 Kc]",
        "guard: is handed over to a dedicated channel of cell 3 [A5/3 Kc]",
        "network: hears the talker again in cell 3*[A5/3 Kc]",
    ]);
    story.tells(&[
        "member: reselects cell 2",
        "member: reselects cell 3*cell 3, count 2]",
    ]);
    assert_eq!(story.count("Authentication Request"), 1);
    let summary = story.summary("member");
    let moves = summary["calls"][0]["moves"].as_array().unwrap();
    assert_eq!(
        moves.iter().map(|moved| &moved["ci"]).collect::<Vec<_>>(),
        [2, 3]
    );
    assert!(
        moves
            .iter()
            .all(|moved| moved["gap_ms"].as_u64().unwrap() <= 400)
    );
    assert_eq!(story.count("member: hears speech again*after a gap"), 2);
}

#[test]
fn broadcasts_are_learnt_from_the_facch_and_the_paging_channel() {
    let story = &Story::shipped("broadcast");
    for file in [CALL, "call-54321299.gsm", "call-12345200.gsm"] {
        only_members_hear(story, file);
    }
    story.tells(&[
        "driver: joins VGCS call 12345299, notified on the NCH",
        "network: sets up VBS call 54321299",
        "wraps",
        "driver: joins VBS call 54321299, notified on the FACCH*count 3]",
        "driver: joins VBS call 12345200, notified on the PCH [A5/4",
        "driver: cannot talk: a broadcast call has no uplink",
    ]);
    story.tells(&[
        "member: follows VBS call 54321299, notified on the FACCH",
        "member: follows*PCH",
    ]);
    story.tells(&[
        "antique: cannot join VGCS call 12345299",
        "antique: joins VBS call 12345100*[clear]",
    ]);
    assert_eq!(story.count("antique: joins"), 1);
    assert!(story.share("antique", "call-12345100.gsm") >= 0.9);
    assert!(story.share("driver", "call-54321299.gsm") >= 0.9);
}

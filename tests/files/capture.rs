use std::time::Duration;

use groupwave::internals::io::{Capture, Gsmtap, GsmtapChannel};

use crate::Scratch;

#[test]
#[ignore = "needs tshark"]
fn tshark_reads_each_channel() {
    let scratch = Scratch::new();
    let mut capture = Capture::create(&scratch.path("a.pcap")).unwrap();
    let (si3, si6, busy) = (
        "49061b000100f1100001880200274500e504002b2b2b2b",
        "000003032d061e000100f110000127ff",
        "030309062a",
    );
    let frames = [
        (GsmtapChannel::Bcch, si3, "1,0x1b"),
        (GsmtapChannel::Ccch, "050620", "2,0x20"),
        (GsmtapChannel::Sdcch4, busy, "7,0x2a"),
        (GsmtapChannel::Sdcch8, busy, "8,0x2a"),
        (GsmtapChannel::Facch, busy, "9,0x2a"),
        (GsmtapChannel::SacchSdcch4, si6, "135,0x1e"),
        (GsmtapChannel::SacchSdcch8, si6, "136,0x1e"),
        (GsmtapChannel::SacchTch, si6, "137,0x1e"),
    ];
    let mut expected = String::new();
    for (channel, frame, parsed) in frames {
        let mut frame = hex::decode(frame).unwrap();
        frame.resize(23, 0x2b);
        let uplink = channel == GsmtapChannel::Sdcch8;
        let header = Gsmtap {
            arfcn: 1023,
            uplink,
            timeslot: 5,
            subslot: 3,
            frame_number: 2_715_647,
            channel,
            snr_db: -7,
        };
        capture
            .gsmtap(Duration::from_millis(1500), &header, &frame)
            .unwrap();
        expected += &format!(
            "1.500000000,1,4729,1023,{},5,3,2715647,-7,{parsed}\n",
            u8::from(uplink)
        );
    }
    let (source, destination) = (
        "192.0.2.1:9".parse().unwrap(),
        "239.255.255.250:10".parse().unwrap(),
    );
    assert!(
        capture
            .udp(Duration::ZERO, source, destination, &[0; 65_508])
            .is_err()
    );
    capture
        .udp(Duration::from_secs(2), source, destination, &[0; 65_507])
        .unwrap();
    expected += "2.000000000,1,10,,,,,,,,\n";
    capture.finish().unwrap();

    let fields =
        "frame.time_epoch ip.checksum.status udp.dstport gsmtap.arfcn gsmtap.uplink gsmtap.ts \
        gsmtap.sub_slot gsmtap.frame_nr gsmtap.snr_db gsmtap.chan_type gsm_a.dtap.msg_rr_type"
            .replace(' ', " -e ");
    let output = scratch.shell(&format!(
        "tshark -n -r a.pcap -o ip.check_checksum:TRUE -T fields -E separator=, -e {fields}"
    ));
    assert_eq!(String::from_utf8(output).unwrap(), expected);
}

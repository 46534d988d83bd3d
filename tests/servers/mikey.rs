use groupwave::internals::mikey::{Received, Timestamp, prf};

use crate::{octets, vectors};

#[test]
#[ignore = "needs the shared vectors"]
fn the_prf_vectors_pass() {
    let all = vectors("mikey");
    assert!(all["prf"].as_array().unwrap().len() >= 14);
    for vector in all["prf"].as_array().unwrap() {
        let expected = octets(&vector["output"]);
        let mut output = vec![0xff; expected.len()];
        prf(
            &octets(&vector["inkey"]),
            &octets(&vector["label"]),
            &mut output,
        );
        assert_eq!(output, expected, "{}", vector["name"]);
    }
}

#[test]
#[ignore = "needs the shared vectors"]
fn the_messages_of_rfc_4567_parse_as_tshark_has_them() {
    for index in 0..2 {
        let vector = &vectors("mikey")["parse_only"][index];
        let (datagram, fields) = (octets(&vector["message"]), &vector["fields"]);
        let Received {
            message,
            key_data,
            mac,
            ..
        } = Received::parse(&datagram).unwrap();
        assert_eq!(fields["type"], message.data_type.to_string());
        assert_eq!(fields["csb_id"], format!("{:#x}", message.csb_id));
        assert_eq!(fields["id.data"], message.ids.concat());
        assert_eq!(
            fields["rand.data"].as_str(),
            message.rand.map(hex::encode).as_deref()
        );
        assert_eq!(
            fields["kemac.key_data"].as_str(),
            key_data.map(hex::encode).as_deref()
        );
        assert_eq!(fields[["kemac.mac", "v.ver_data"][index]], hex::encode(mac));
        assert!(
            message.verify
                && message.sessions.unwrap().len() == 1
                && matches!(message.timestamp, Timestamp::NtpUtc(_))
        );
    }
}

use groupwave::internals::text::{
    MAX_FILE_LEN, decode, parse_hex, parse_hz, parse_toml, read_toml,
};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde::Deserialize;

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct Sample {
    name: Option<String>,
    _slot: Option<u8>,
    _kind: Option<Kind>,
}

#[derive(Debug, Deserialize)]
enum Kind {
    Near,
    Far,
}

#[test]
fn every_encoding_gives_the_same_text() {
    let plain = "# Zürich – “lab”\nname = 'a'\n";
    for line_end in ["\n", "\r\n", "\r"] {
        for mark in ["", "\u{feff}"] {
            let text = mark.to_owned() + &plain.replace('\n', line_end);
            let little: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let big: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
            for bytes in [text.as_bytes(), &little, &big] {
                assert_eq!(decode(bytes).unwrap(), plain);
            }
        }
    }
    assert_eq!(
        decode(b"# Z\xfcrich \x96 \x93lab\x94\r\nname = 'a'\r\n\x1a").unwrap(),
        plain
    );
    assert!(decode(b"\x7fELF\x02\x01\x01\0\0\0\0\0\0\0\0\0\x03").is_err());
}

#[test]
fn typography_is_undone_only_where_it_breaks_the_file() {
    let name = |text| parse_toml::<Sample>(text).unwrap().name.unwrap();
    assert_eq!(name("name\u{a0}= “a”"), "a");
    assert_eq!(name("name = \"l’été\""), "l’été");
}

#[test]
fn errors_give_the_line_and_never_the_value() {
    for (line, expected) in [
        (
            "nmae = 'abcdef01'",
            "unknown field `nmae`; use one of `name`, `_slot`, `_kind`",
        ),
        ("abcdef0123 = 1", "unknown field; use"),
        (
            "_slot = 'abcdef01, expected abcdef01'",
            "`_slot`: wrong kind of value; expected a whole number from 0 to 255",
        ),
        ("_slot = 987654", "`_slot`: value out of range"),
        ("_kind = 'abcdef01'", "unknown value; use `Near` or `Far`"),
        ("name = 987654", "expected a string"),
        (
            "name = 0xabcdef01abcdef01abcdef01abcdef01",
            "expected a string",
        ),
        ("name = abcdef01", "quoted"),
        ("name = \"abcdef01", "`name`"),
        ("name = \"C:\\Users\\abcdef01\"", "backslash"),
        ("abcdef01", ""),
    ] {
        let error = parse_toml::<Sample>(&format!("# one\r\n\r\n{line}\r\n"))
            .unwrap_err()
            .to_string();
        assert!(
            error.starts_with("line 3: ") && error.contains(expected),
            "{error}"
        );
        assert!(
            !error.contains("abcdef") && !error.contains("9876") && !error.contains('\n'),
            "{error}"
        );
    }
}

#[test]
fn size_and_nesting_are_limited() {
    let dotted = "a.".repeat(78) + "a";
    for text in [
        format!("name = {}", "[".repeat(100_000)),
        format!("name = {}", "{a=".repeat(100_000)),
        format!("{}a = 1", "a.".repeat(100_000)),
        format!(
            "name = {}1{}",
            format!("{{{dotted}=").repeat(78),
            "}".repeat(78)
        ),
    ] {
        assert_eq!(
            parse_toml::<Sample>(&text)
                .unwrap_err()
                .to_string()
                .lines()
                .count(),
            1
        );
    }
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("big.toml");
    let error = || read_toml::<Sample>(&path).unwrap_err().to_string();
    assert!(error().contains("big.toml: no such file"));
    std::fs::write(&path, "#".repeat(MAX_FILE_LEN + 1)).unwrap();
    assert!(error().contains("limit of 8 MiB"));
}

#[test]
fn hex_as_it_is_typed() {
    for text in [
        "1ef00bab",
        "1EF00BAB",
        " 0x1ef00bab\n",
        "1e f0 0b ab",
        "1E:F0:0B:AB",
        "0x1e, 0xf0, 0X0b, 0xab",
    ] {
        assert_eq!(
            *parse_hex(text).unwrap(),
            [0x1e, 0xf0, 0x0b, 0xab],
            "{text}"
        );
    }
    for text in ["1ef00ba", "1ef0Obab", "0x1 0x2", "1ef0é"] {
        assert!(!parse_hex(text).unwrap_err().to_string().contains("1ef"));
    }
}

#[test]
fn rates_as_they_are_typed() {
    for text in [
        "2e6",
        "2M",
        "2m",
        "2000k",
        "2 MHz",
        "2MS/s",
        "2 Msps",
        "2_000_000",
        "2 000 000",
        "0.002G",
        "4M/2",
    ] {
        assert_eq!(parse_hz(text), Ok(2e6), "{text}");
    }
    assert_eq!(parse_hz("100e6/174"), Ok(100e6 / 174.0));
    assert_eq!(parse_hz("935.2M"), Ok(935_200_000.0));
    assert_eq!(parse_hz("-400 kHz"), Ok(-400e3));
    for text in [
        "", "M", "inf", "nan", "1/0", "1e999", "2,4M", "1/2/3", "fast",
    ] {
        assert!(parse_hz(text).is_err(), "{text}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn any_octets_give_a_value_or_one_line(bytes: Vec<u8>, text in "[ -~é\n]{0,40}") {
        for text in [decode(&bytes).unwrap_or_default(), text] {
            let errors = [parse_toml::<Sample>(&text).err(), parse_hex(&text).err(), parse_hz(&text).err()];
            prop_assert!(errors.iter().flatten().all(|error| error.to_string().lines().count() == 1));
        }
    }
}

use groupwave::cipher::A5;
use groupwave::keys::*;

use crate::{KEYS, OP, OPC, V_KI, VSTK, VSTK_RAND};

pub fn vstks(keys: &KeyFile, vk_id: usize) -> Vec<(A5, String)> {
    let keys = Card::new(keys).short_term_keys(
        299,
        Service::Vgcs,
        VkId::ALL[vk_id],
        VstkRand::new(VSTK_RAND).unwrap(),
    );
    keys.iter()
        .map(|key| (key.a5, hex::encode(key.vstk.as_bytes())))
        .collect()
}

#[test]
fn every_spelling_gives_the_same_key() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("clés du labo.toml");
    for text in [
        KEYS.to_owned(),
        KEYS.replace(V_KI, "0x465B5CE8 B199B49F AA5F0A2E E238A6BC"),
        KEYS.replace("opc", "op").replace(OPC, OP),
        format!("{KEYS}op = '{OP}'"),
        KEYS.replace("a5 = 3", "a5 = 'A5/3'")
            .replace("299", "'299'")
            .replace("vgcs", "VGCS"),
        KEYS.replace("service", "# service"),
    ] {
        let notepad = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        for bytes in [
            text.into_bytes(),
            notepad.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        ] {
            std::fs::write(&path, bytes).unwrap();
            assert_eq!(
                vstks(&KeyFile::read(&path).unwrap(), 0),
                [(A5::A53, VSTK.to_owned())]
            );
        }
    }
    assert!(KeyFile::parse("").unwrap().groups().is_empty());
}

#[test]
fn each_fault_gets_its_line_and_no_secret() {
    let key_table = &KEYS[KEYS.find("[[group.key]]").unwrap()..];
    for (text, expected) in [
        (
            KEYS.replace("a6bc", "a6"),
            "line 7: `v_ki`: has 30 hex digits; write 32",
        ),
        (KEYS.replace("a6bc", "a6b"), "line 7: `v_ki`: an odd number"),
        (
            KEYS.replace("a6bc", "a6bz"),
            "line 7: `v_ki`: digit 32 is not hex",
        ),
        (KEYS.replace(&format!("\"{V_KI}\""), V_KI), "line 7: `v_ki`"),
        (
            KEYS.replace(&format!("\"{V_KI}\""), &format!("0x{V_KI}")),
            "32 hex digits in quotes",
        ),
        (
            KEYS.replace("v_ki", "vki"),
            "line 7: unknown field `vki`; use one of `vk_id`, `v_ki`, `opc`, `op`, `a5`",
        ),
        (KEYS.replace("opc", "#"), "line 7: this key has neither"),
        (format!("{KEYS}op = '{OPC}'"), "disagree"),
        (
            KEYS.replace("a5 = 3", "a5 = 5"),
            "line 9: `a5`: the algorithm is a number from 0 to 4",
        ),
        (KEYS.replace("a5 = 3", ""), "missing field `a5`"),
        (
            KEYS.replace("vk_id = 0", "vk_id = 2"),
            "line 6: `vk_id`: a VK_Id is 0 or 1",
        ),
        (KEYS.replace("299", "-1"), "line 2: `id`"),
        (KEYS.replace("vgcs", V_KI), "line 3: `service`"),
        (KEYS.replace("[[group]]", "[group]"), "[[double brackets]]"),
        (KEYS.repeat(2), "line 11: VGCS group 299 is given twice"),
        (
            KEYS.to_owned() + key_table,
            "line 11: group 299 has two keys",
        ),
    ] {
        let error = KeyFile::parse(&text).unwrap_err();
        let message = error.to_string();
        assert!(
            error.is_wrong_call() && message.contains(expected),
            "{message}"
        );
        assert!(
            !message.contains("465b") && !message.contains("cd63") && !message.contains("9352"),
            "{message}"
        );
    }
}

#[test]
fn an_unknown_group_lists_the_known_ones() {
    let keys = KeyFile::parse(&(KEYS.to_owned() + "[[group]]\nid = 7\nservice = 'vbs'")).unwrap();
    let register = Register::new(&keys, Counters::in_memory());
    let error = |id, service| {
        register
            .set_up_call(GroupId::new(id).unwrap(), service, None)
            .unwrap_err()
            .to_string()
    };
    assert_eq!(
        error(300, None),
        "the key file has no group 300; it has 299 (VGCS), 7 (VBS)"
    );
    assert!(error(299, Some(Service::Vbs)).contains("no VBS group 299"));
    assert!(error(7, None).contains("group 7 has no key"));
}

#[test]
fn generated_keys_are_random_and_survive_writing() {
    let generate =
        || KeyFile::generate(GroupId::new(299).unwrap(), Service::Vgcs, A5::A54).unwrap();
    let folder = tempfile::tempdir().unwrap();
    let (keys, path) = (generate(), folder.path().join("keys.toml"));
    std::fs::write(&path, "old").unwrap();
    keys.write(&path).unwrap();

    let read = KeyFile::read(&path).unwrap();
    assert_eq!(
        [vstks(&read, 0), vstks(&read, 1)],
        [vstks(&keys, 0), vstks(&keys, 1)]
    );
    assert_ne!(vstks(&keys, 0), vstks(&keys, 1));
    assert_ne!(vstks(&keys, 0), vstks(&generate(), 0));
    assert_eq!(folder.path().read_dir().unwrap().count(), 1);
    #[cfg(unix)]
    assert_eq!(
        std::os::unix::fs::MetadataExt::mode(&path.metadata().unwrap()) & 0o777,
        0o600
    );
}

use groupwave::cipher::A5;
use groupwave::internals::keys::Milenage;
use groupwave::keys::*;

use crate::{KEYS, OP, OPC, V_KI, VSTK, VSTK_RAND, bytes, shared};

/// f1, f1*, f2, f3, f4, f5, f5*, SRES and Kc.
fn outputs(milenage: &Milenage, rand: &str, sqn: &str, amf: &str) -> [String; 9] {
    let (rand, sqn, amf) = (bytes(rand), bytes(sqn), bytes(amf));
    [
        hex::encode(milenage.f1(&rand, &sqn, &amf)),
        hex::encode(milenage.f1_star(&rand, &sqn, &amf)),
        hex::encode(milenage.f2(&rand)),
        hex::encode(milenage.f3(&rand)),
        hex::encode(milenage.f4(&rand)),
        hex::encode(milenage.f5(&rand)),
        hex::encode(milenage.f5_star(&rand)),
        hex::encode(milenage.sres(&rand)),
        hex::encode(milenage.kc(&rand).as_bytes()),
    ]
}

#[test]
fn milenage_gives_ts_35_207_set_1() {
    let milenage = Milenage::with_op(&bytes(V_KI), &bytes(OP));
    assert_eq!(*milenage.opc(), bytes(OPC));
    assert_eq!(
        outputs(
            &milenage,
            "23553cbe9637a89d218ae64dae47bf35",
            "ff9bb4d0b607",
            "b9b9"
        ),
        [
            "4a9ffac354dfafb3",
            "01cfaf9ec4e871e9",
            "a54211d5e3ba50bf",
            "b40ba9a3c58b2a05bbf0d987b21bf8cb",
            "f769bcd751044604127672711c6d3441",
            "aa689c648370",
            "451e8beca43b",
            "46f8416a",
            "eae4be823af9a08b"
        ]
    );
}

#[test]
#[ignore = "needs ../shared"]
fn milenage_gives_every_published_set() {
    let file: serde_json::Value =
        serde_json::from_slice(&std::fs::read(shared("data/vectors/milenage.json")).unwrap())
            .unwrap();
    let sets = file["vectors"].as_array().unwrap();
    assert!(sets.len() >= 6);
    for set in sets {
        let field = |name: &str| set[name].as_str().unwrap();
        let milenage = Milenage::with_op(&bytes(field("k")), &bytes(field("op")));
        assert_eq!(*milenage.opc(), bytes(field("opc")));
        let names = [
            "f1_mac_a",
            "f1star_mac_s",
            "f2_res",
            "f3_ck",
            "f4_ik",
            "f5_ak",
            "f5star_ak",
            "gsm_sres",
            "gsm_kc",
        ];
        assert_eq!(
            outputs(&milenage, field("rand"), field("sqn"), field("amf")),
            names.map(field)
        );
    }
}

#[test]
fn a8v_gives_ts_55_236_set_1() {
    let vstk_rand = VstkRand::new(VSTK_RAND).unwrap();
    assert_eq!(
        MilenageA8V::rand(vstk_rand),
        bytes("f23553cbe9f23553cbe9f23553cbe9ff")
    );
    assert_eq!(
        *MilenageA8V
            .vstk(&bytes(V_KI), &bytes(OPC), vstk_rand)
            .as_bytes(),
        bytes(VSTK)
    );
}

/// No vector is published. These are from Perl's `shasum` in bit mode.
#[test]
fn kmf_hashes_314_bits() {
    let cgi = Cgi::new("001", "01", 1, 1).unwrap();
    let keys = [0, 1, 2, 3].map(|count| {
        hex::encode(kmf(&Vstk::new(bytes(VSTK)), cgi, CellGlobalCount::new(count)).as_bytes())
    });
    assert_eq!(
        keys,
        [
            "24d7b5906bcdbc3681bda175b53bee5f",
            "38038e8d1b0fa4a1f2c8f544d79e6f4f",
            "3778a2e142ca705cbbfc73529ffe0d2a",
            "b9b33094cfc9283802cceaa855ee29d5"
        ]
    );
}

#[test]
fn cgi_keeps_the_length_of_its_mnc() {
    let on_air = Cgi::from_parts(bytes("72f2203aa8"), 15149);
    assert_eq!(on_air.to_string(), "272-02-15016-15149");
    assert_eq!("272-02-15016-15149".parse(), Ok(on_air));
    assert_eq!(
        Cgi::new("310", "260", 1, 2).unwrap().octets(),
        bytes("13006200010002")
    );
    assert_eq!(Cgi::new("001", "001", 1, 1).unwrap().mnc(), "001");
    for (mcc, mnc) in [("01", "01"), ("001", "1"), ("001", "0001"), ("00a", "01")] {
        assert_eq!(Cgi::new(mcc, mnc, 1, 1), None);
    }
}

#[test]
fn identifiers_keep_to_their_ranges() {
    let matches = |id, reference| GroupId::new(id).unwrap().matches(reference);
    assert!(matches(299, 12345299) && matches(299, 299) && matches(0, 10) && matches(100, 7100));
    assert!(
        !matches(299, 12345298)
            && !matches(299, 99)
            && !matches(0, 11)
            && !matches(99_999_999, u32::MAX)
    );
    assert_eq!(
        [0, 1, 2, 3].map(VkId::from_key_number),
        [None, VkId::new(0), VkId::new(1), None]
    );
    assert_eq!(VstkRand::new(1 << 36), None);
    assert_eq!(VstkRand::new(VSTK_RAND).unwrap().counter(), 0x235);
}

#[test]
fn a_card_answers_for_each_group_that_matches_longest_first() {
    let mut keys =
        KeyFile::parse(&(KEYS.replace("299", "99").replace("465b", "0000") + KEYS)).unwrap();
    keys.add_group(GroupId::new(299).unwrap(), Service::Vbs, A5::A51)
        .unwrap();
    let card = Card::new(&keys);
    let ask = |reference, service, vk_id: usize| {
        card.short_term_keys(
            reference,
            service,
            VkId::ALL[vk_id],
            VstkRand::new(VSTK_RAND).unwrap(),
        )
    };

    let answers = ask(12345299, Service::Vgcs, 0);
    assert_eq!(
        answers
            .iter()
            .map(|key| key.group.get())
            .collect::<Vec<_>>(),
        [299, 99]
    );
    assert_eq!(
        (answers[0].a5, *answers[0].vstk.as_bytes()),
        (A5::A53, bytes(VSTK))
    );
    assert_ne!(answers[0].vstk, answers[1].vstk);
    assert_ne!(ask(12345299, Service::Vbs, 0)[0].vstk, answers[0].vstk);
    assert!(
        ask(12345299, Service::Vgcs, 1).is_empty() && ask(12345298, Service::Vgcs, 0).is_empty()
    );
    assert!(card.is_member(199, Service::Vgcs) && !card.is_member(199, Service::Vbs));
}

#[test]
fn an_operator_can_replace_a8v() {
    struct Own;
    impl A8V for Own {
        fn vstk(&self, v_ki: &[u8; 16], opc: &[u8; 16], vstk_rand: VstkRand) -> Vstk {
            MilenageA8V.vstk(opc, v_ki, vstk_rand)
        }
    }
    let keys = KeyFile::parse(KEYS).unwrap();
    let register = Register::new(&keys, Counters::in_memory()).with_a8v(Own);
    let call = register
        .set_up_call(keys.groups()[0].id, None, None)
        .unwrap();
    let vstk = |card: Card| {
        card.short_term_keys(299, call.service, call.vk_id, call.vstk_rand)
            .remove(0)
            .vstk
    };
    assert_eq!(vstk(Card::new(&keys).with_a8v(Own)), call.vstk);
    assert_ne!(vstk(Card::new(&keys)), call.vstk);
}

#[test]
fn debug_output_shows_no_secret() {
    let keys = KeyFile::parse(KEYS).unwrap();
    let (key, register) = (bytes(V_KI), Register::new(&keys, Counters::in_memory()));
    let all = (
        Card::new(&keys),
        register,
        keys,
        Vstk::new(key),
        VKc::new(key),
        Milenage::with_op(&key, &bytes(OP)).kc(&bytes("23553cbe9637a89d218ae64dae47bf35")),
        Milenage::new(&key, &key),
    );
    let text = format!("{all:?} {all:x?}");
    assert!(
        !["465b", "46, 5b", "70, 91", "cd, 63", "ea, e4"]
            .iter()
            .any(|part| text.contains(part)),
        "{text}"
    );
}

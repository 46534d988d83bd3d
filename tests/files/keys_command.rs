//! `groupwave keys`, as a user runs it.

use std::process::Command;

use groupwave::keys::KeyFile;

use crate::key_file::vstks;
use crate::{KEYS, OP, OPC, Scratch, V_KI, VSTK};

impl Scratch {
    /// The exit status, and all that was printed.
    fn try_keys(&self, arguments: &str) -> (Option<i32>, String) {
        let mut command = Command::new(env!("CARGO_BIN_EXE_groupwave"));
        command
            .arg("keys")
            .args(arguments.split(' '))
            .current_dir(&self.0)
            .env("GROUPWAVE_STATE_DIR", self.path("state"));
        let output = command.output().unwrap();
        (
            output.status.code(),
            String::from_utf8([output.stdout, output.stderr].concat()).unwrap(),
        )
    }

    fn keys(&self, arguments: &str) -> String {
        let (status, said) = self.try_keys(arguments);
        assert_eq!(status, Some(0), "{arguments}: {said}");
        said
    }

    fn text(&self, name: &str) -> String {
        String::from_utf8(self.read(name)).unwrap()
    }

    /// What a file's two keys for group 299 give.
    fn secrets(&self, name: &str) -> Vec<String> {
        let keys = KeyFile::read(&self.path(name)).unwrap();
        [0, 1]
            .into_iter()
            .flat_map(|vk_id| vstks(&keys, vk_id))
            .map(|(_, vstk)| vstk)
            .collect()
    }
}

#[test]
fn excluding_a_member_rekeys_the_rest() {
    let scratch = Scratch::new();
    scratch.keys("new --group 299");
    scratch.keys("new --group 7 --service vbs --a5 a5/4");
    scratch.keys("issue ann Zoë --group 299");
    scratch.keys("issue cab-3 zoë --group 7");
    assert_eq!(
        scratch.keys("list"),
        "VGCS group 299\n  key 0: A5/3, 4096 calls left\n  key 1: A5/3, 4096 calls left\n  members: ann, Zoë\n\
         VBS group 7\n  key 0: A5/4, 4096 calls left\n  key 1: A5/4, 4096 calls left\n  members: cab-3, zoë\n"
    );
    let (old, unaffected) = (
        scratch.secrets("keys.toml"),
        scratch.read("members/cab-3.toml"),
    );
    assert_eq!((old.len(), &scratch.secrets("members/ann.toml")), (2, &old));
    assert!(
        !scratch.text("members/ann.toml").contains("Zoë")
            && !scratch.text("members/ann.toml").contains("vbs")
    );

    scratch.keys("exclude ANN");
    let new = scratch.secrets("keys.toml");
    assert!(new.len() == 2 && new.iter().all(|secret| !old.contains(secret)));
    assert_eq!(
        (
            scratch.secrets("members/Zoë.toml"),
            scratch.secrets("members/ann.toml")
        ),
        (new, old)
    );
    assert!(scratch.text("keys.toml").contains("members = [\"Zoë\"]\n"));
    scratch.keys("issue");
    assert_eq!(scratch.read("members/cab-3.toml"), unaffected);
    #[cfg(target_os = "linux")]
    assert_eq!(
        scratch.shell("stat -c %a keys.toml members/* | sort -u"),
        b"600\n"
    );
}

#[test]
fn an_edit_keeps_comments_and_the_operators_constant() {
    let scratch = Scratch::new();
    let before = format!(
        "# Depot\n{}# End\n",
        KEYS.replace("opc", "op")
            .replace(OPC, OP)
            .replace("a6bc\"", "a6bc\"  # from March")
    );
    scratch.write("keys.toml", before.replace('\n', "\r\n"));
    scratch.keys("replace --group 299 --vk-id 0");
    let after = scratch.text("keys.toml");
    let at = before.find(V_KI).unwrap();
    assert_ne!(&after[at..at + 32], V_KI);
    assert_eq!(after, before.replace(V_KI, &after[at..at + 32]));

    scratch.keys("new --group 5");
    scratch.keys(&format!("add --group 299 --v-ki {V_KI} --op {OP}"));
    assert_eq!(scratch.secrets("keys.toml")[1], VSTK);
    assert!(
        scratch
            .text("keys.toml")
            .starts_with(after.trim_end_matches("# End\n"))
    );
}

#[test]
fn inline_tables_can_be_edited() {
    let scratch = Scratch::new();
    scratch.write("keys.toml", format!("group = [{{ id = '299', key = [{{ vk_id = '1', v_ki = '{V_KI}', opc = '{OPC}', a5 = 1 }}] }}]"));
    assert!(scratch.keys("add --group 299").contains("key 0 for A5/1"));
    assert_eq!(scratch.secrets("keys.toml")[1], VSTK);
    scratch.keys("replace --group 299 --vk-id 1");
    assert_ne!(scratch.secrets("keys.toml")[1], VSTK);
}

#[cfg(unix)]
#[test]
fn parallel_edits_are_all_kept() {
    let scratch = &Scratch::new();
    std::thread::scope(|scope| {
        (0..8).for_each(|id| drop(scope.spawn(move || scratch.keys(&format!("new --group {id}")))))
    });
    assert_eq!(
        KeyFile::read(&scratch.path("keys.toml"))
            .unwrap()
            .groups()
            .len(),
        8
    );
}

#[test]
fn a_wrong_call_gets_one_line_and_changes_nothing() {
    let scratch = Scratch::new();
    scratch.write("keys.toml", KEYS);
    scratch.write("notes.toml", "mine");
    for (arguments, expected) in [
        ("new --group 299", "already has VGCS group 299"),
        ("new --group 1 --keys notes.toml", "notes.toml, line 1"),
        ("list --keys missing.toml", "no such file"),
        ("add --group 300", "it has 299"),
        ("add --group 299 --vk-id 0", "already has a key"),
        (
            "add --group 299 --v-ki 465b5ce8 --opc 465b5ce8",
            "--v-ki has 8 hex digits",
        ),
        ("replace --group 299 --vk-id 1", "no key with VK_Id 1"),
        ("issue ann", "not a member"),
        ("issue", "no group has members"),
        (
            "issue ann --group 299 --out keys.toml",
            "not a file that was issued",
        ),
        (
            "issue notes --group 299 --out .",
            "not a file that was issued",
        ),
        (
            "issue ann bob --group 299 --out one.toml",
            "give --out a folder",
        ),
        ("exclude ann --group 299", "not a member"),
        ("derive --vstk 465b5ce8x", "digit 9 is not hex"),
    ] {
        let (status, said) = scratch.try_keys(arguments);
        assert!(
            status == Some(2) && said.contains(expected),
            "{arguments}: {said}"
        );
        assert!(
            said.lines().count() == 1 && !said.contains("465b"),
            "{said}"
        );
    }
    assert_eq!(scratch.try_keys("issue ../ann --group 299").0, Some(2));
    assert_eq!(
        (
            scratch.text("keys.toml"),
            scratch.text("notes.toml"),
            scratch.count()
        ),
        (KEYS.into(), "mine".into(), 2)
    );
}

#[test]
fn derive_shows_each_step_from_any_start() {
    let scratch = Scratch::new();
    scratch.write("keys.toml", KEYS);
    let block = format!(
        "{VSTK}00f11000010001b5dcf1fff1903349207d44b72f57303da0{}013a",
        "00".repeat(22)
    );
    let last_steps = format!(
        "VSTK               {VSTK}
CGI                00f11000010001 (001-01-1-1)
CELL_GLOBAL_COUNT  2
  SHA-1 block      {block}
  V_Kc             3778a2e142ca705cbbfc73529ffe0d2a
  Kc for A5/3      3778a2e142ca705c
"
    );
    assert_eq!(
        scratch.keys(&format!("derive --vstk {VSTK} --count 2 --a5 3")),
        last_steps
    );
    let given = scratch.keys(&format!(
        "derive --v-ki {V_KI} --op {OP} --vstk-rand 23553cbe9 --count 2 --a5 3"
    ));
    assert!(
        given.contains(OPC)
            && given.contains("f23553cbe9f23553cbe9f23553cbe9ff")
            && given.ends_with(&last_steps)
    );
    let from_file = scratch.keys("derive --group 299 --vstk-rand 0x23553CBE9 --count 2");
    assert!(
        from_file.ends_with(&last_steps) && !from_file.contains(V_KI) && !from_file.contains(OPC)
    );
}

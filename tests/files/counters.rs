use std::collections::HashSet;
use std::fs;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use groupwave::internals::keys::{Store, StoreError};
use groupwave::keys::*;

use crate::KEYS;

/// The counter of `KEYS` after 0x123 calls, in version 1 of the format. Every release must read it.
const NAME: &str = "vstk-rand-6be478f27c0ba94b275cfdf87e2a557e";
const RECORD: &str = "groupwave record 1
vstk-rand-6be478f27c0ba94b275cfdf87e2a557e
0123
85a2c74b8da7840b981f7e60ca1d05e0bea0e6850a99eb86bb764188ef928dec
";

const GROUP: GroupId = GroupId::new(299).unwrap();

fn next(keys: &str, counters: Counters) -> Result<u16, KeyError> {
    let keys = KeyFile::parse(keys).unwrap();
    Ok(Register::new(&keys, counters)
        .set_up_call(keys.groups()[0].id, None, None)?
        .vstk_rand
        .counter())
}

fn next_in(folder: &Path) -> Result<u16, KeyError> {
    next(KEYS, Counters::in_folder(folder))
}

#[test]
fn a_counter_follows_its_key() {
    let folder = tempfile::tempdir().unwrap();
    let next = |keys: &str| {
        next(
            keys,
            Counters::in_folder(folder.path().join("not/made/yet")),
        )
        .unwrap()
    };
    assert_eq!([next(KEYS), next(KEYS)], [0, 1]);
    assert_eq!(
        next(&KEYS.replace("299", "7").replace("vk_id = 0", "vk_id = 1")),
        2
    );
    assert_eq!(next(&KEYS.replace("465b", "0000")), 0);
}

#[test]
fn a_damaged_record_is_refused_and_left_alone() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(format!("{NAME}.record"));
    fs::write(&path, RECORD).unwrap();
    assert_eq!(next_in(folder.path()).unwrap(), 0x123);

    let refusal = || {
        let error = next_in(folder.path()).unwrap_err();
        assert_eq!(error.kind(), KeyErrorKind::Counters);
        error.to_string()
    };
    for at in 0..RECORD.len() {
        let mut flipped = RECORD.as_bytes().to_vec();
        flipped[at] ^= 1;
        for damaged in [&flipped, &RECORD.as_bytes()[..at]] {
            fs::write(&path, damaged).unwrap();
            assert!(refusal().contains("is damaged or lost"));
            assert_eq!(fs::read(&path).unwrap(), damaged);
        }
    }
    fs::write(&path, RECORD.replace("record 1", "record 2")).unwrap();
    assert!(refusal().contains("written by a later release"));
    fs::remove_file(&path).unwrap();
    assert!(refusal().contains("is damaged or lost"));
}

#[test]
fn a_torn_or_failed_write_gives_no_value_twice() {
    let folder = tempfile::tempdir().unwrap();
    let new = folder.path().join(format!("{NAME}.new"));
    assert_eq!(next_in(folder.path()).unwrap(), 0);
    fs::write(&new, &RECORD[..30]).unwrap();
    assert_eq!(next_in(folder.path()).unwrap(), 1);

    #[cfg(target_os = "linux")]
    {
        std::os::unix::fs::symlink("/dev/full", &new).unwrap();
        let error = next_in(folder.path()).unwrap_err();
        assert!(
            !error.is_wrong_call() && error.to_string().contains("No space"),
            "{error}"
        );
        fs::remove_file(&new).unwrap();
    }
    assert_eq!(next_in(folder.path()).unwrap(), 2);
}

/// Runs copies of itself that set up calls until they are killed.
#[test]
fn parallel_runs_that_are_killed_give_no_value_twice() {
    if std::env::var_os("SET_UP_CALLS").is_some() {
        while let Ok(counter) = next(KEYS, Counters::durable()) {
            println!("\ncounter {counter}");
        }
        return;
    }
    let folder = tempfile::tempdir().unwrap();
    let run = |pause| {
        let mut child = Command::new(std::env::current_exe().unwrap())
            .args(["--nocapture", "parallel_runs_that_are_killed"])
            .env("SET_UP_CALLS", "1")
            .env("GROUPWAVE_STATE_DIR", folder.path())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let lines = BufReader::new(child.stdout.take().unwrap()).lines();
        let mut counters =
            lines.filter_map(|line| line.unwrap().strip_prefix("counter ")?.parse::<u16>().ok());
        let first = counters.next();
        std::thread::sleep(Duration::from_micros(pause));
        child.kill().unwrap();
        child.wait().unwrap();
        first.into_iter().chain(counters).collect::<Vec<_>>()
    };
    let used: Vec<u16> = std::thread::scope(|scope| {
        let runs = [0, 1, 2, 3].map(|i| {
            scope.spawn(move || {
                (0..8)
                    .flat_map(|j| run(97 * i + 331 * j))
                    .collect::<Vec<_>>()
            })
        });
        runs.into_iter()
            .flat_map(|run| run.join().unwrap())
            .collect()
    });
    assert!(used.len() >= 32);
    assert_eq!(used.iter().collect::<HashSet<_>>().len(), used.len());
    assert!(next_in(folder.path()).unwrap() > *used.iter().max().unwrap());
}

#[test]
fn a_spent_key_warns_then_gives_way_then_refuses() {
    let keys = KeyFile::generate(GROUP, Service::Vgcs, groupwave::cipher::A5::A53).unwrap();
    let register = Register::new(&keys, Counters::in_memory());
    let calls: Vec<_> = (0..8192)
        .map(|_| register.set_up_call(GROUP, None, None).unwrap())
        .collect();
    for (i, call) in calls.iter().enumerate() {
        assert_eq!(usize::from(call.vk_id.get()), i / 4096);
        assert_eq!(usize::from(call.vstk_rand.counter()), i % 4096);
        assert_eq!(usize::from(call.calls_left), 4095 - i % 4096);
        assert_eq!(call.warning().is_some(), i >= 4096 - 256);
    }
    let random_parts: HashSet<_> = calls
        .iter()
        .map(|call| call.vstk_rand.get() & 0xff_ffff)
        .collect();
    assert!(random_parts.len() > 8150);
    assert!(matches!(
        register.set_up_call(GROUP, None, None),
        Err(error) if error.kind() == KeyErrorKind::Spent
    ));
}

#[test]
fn a_spent_key_never_gives_way_to_no_ciphering() {
    let clear = KEYS[KEYS.find("[[group.key]]").unwrap()..]
        .replace("= 0", "= 1")
        .replace("= 3", "= 0");
    let keys = KEYS.to_owned() + &clear.replace("465b", "0000");
    let counters = Counters::in_memory();
    assert_eq!(
        std::iter::from_fn(|| next(&keys, counters.clone()).ok()).count(),
        4096
    );
}

#[test]
fn a_failed_change_writes_nothing_and_names_stay_in_the_folder() {
    let folder = tempfile::tempdir().unwrap();
    for store in [Store::in_folder(folder.path()), Store::in_memory()] {
        let set = |name, value: u8, result: Result<(), StoreError>| {
            store.update(name, |record| {
                *record = Some(vec![value]);
                result
            })
        };
        assert_eq!(store.read("a").unwrap(), None);
        set("a", 1, Ok(())).unwrap();
        set("a", 2, Err(StoreError::Unfit)).unwrap_err();
        assert_eq!(store.read("a").unwrap(), Some(vec![1]));
        assert!(matches!(set("../a", 1, Ok(())), Err(StoreError::Unfit)));
    }
}

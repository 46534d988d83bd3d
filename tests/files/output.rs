use std::path::Path;

use groupwave::internals::io::{OutputFile, check_not_input};

use crate::Scratch;

#[test]
fn an_old_result_stays_until_the_new_one_is_finished() {
    let scratch = Scratch::new();
    let path = scratch.write("result", "old");
    let start = || {
        let mut file = OutputFile::create(&path).unwrap();
        file.append(&[7; 100_000]).unwrap();
        file
    };
    drop(start());
    assert_eq!(
        (scratch.read("result"), scratch.count()),
        (b"old".to_vec(), 1)
    );
    start().finish().unwrap();
    assert_eq!(
        (scratch.read("result"), scratch.count()),
        (vec![7; 100_000], 1)
    );
}

#[test]
fn folders_are_made_but_never_replaced() {
    let scratch = Scratch::new();
    OutputFile::save(&scratch.path("a/b/c"), b"new").unwrap();
    for name in ["a/b", "a/b/c/d", "new/"] {
        assert!(
            OutputFile::save(&scratch.path(name), b"")
                .unwrap_err()
                .is_wrong_call(),
            "{name}"
        );
    }
    assert_eq!(scratch.read("a/b/c"), b"new");
}

#[cfg(target_os = "linux")]
#[test]
fn devices_and_links_are_kept() {
    let scratch = Scratch::new();
    scratch.shell("echo old >file; chmod 640 file; ln -s file link; ln file hard; mkfifo fifo");
    for name in ["link", "hard", "./file"] {
        assert!(
            check_not_input(
                &scratch.path(name),
                [scratch.path("other"), scratch.path("file")]
            )
            .unwrap_err()
            .is_wrong_call()
        );
    }
    check_not_input(&scratch.path("other"), [scratch.path("file")]).unwrap();

    OutputFile::save(&scratch.path("link"), b"new").unwrap();
    assert_eq!(
        scratch.shell("test -L link; stat -c %a file; cat file"),
        b"640\nnew"
    );
    std::thread::scope(|scope| {
        scope.spawn(|| OutputFile::save(&scratch.path("fifo"), b"piped").unwrap());
        assert_eq!(scratch.shell("cat fifo; test -p fifo"), b"piped");
    });
    let full = OutputFile::save(Path::new("/dev/full"), b"lost").unwrap_err();
    assert!(!full.is_wrong_call() && full.to_string().starts_with("/dev/full: No space"));
}

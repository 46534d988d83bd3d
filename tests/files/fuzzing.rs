//! The fuzz targets, on their seeds and on the inputs that once broke them.

use std::path::{Path, PathBuf};

use groupwave::fuzzing::{TARGETS, Target};

/// A seed that is refused at the door would leave the parsers behind it unfuzzed.
#[test]
fn every_seed_is_accepted() {
    for Target { name, run, seeds } in TARGETS {
        let accepted: Vec<usize> = seeds().iter().map(|seed| run(seed)).collect();
        assert!(accepted.iter().min() > Some(&0), "{name}: {accepted:?}");
    }
}

fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    let entries = folder.read_dir().unwrap();
    entries.map(|entry| entry.unwrap().path())
}

/// The assertions are in the harnesses.
#[test]
fn no_finding_comes_back() {
    let mut tried = 0;
    for folder in entries(&Path::new(env!("CARGO_MANIFEST_DIR")).join("fuzz/findings")) {
        let target = Target::named(folder.file_name().unwrap().to_str().unwrap()).unwrap();
        for file in entries(&folder) {
            println!("{}", file.display());
            (target.run)(&std::fs::read(file).unwrap());
            tried += 1;
        }
    }
    assert!(tried > 0);
}

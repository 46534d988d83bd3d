//! A module uses only those that `src/lib.rs` lists before it.

use std::fs;
use std::path::{Path, PathBuf};

fn sources(path: PathBuf) -> Vec<PathBuf> {
    match fs::read_dir(&path) {
        Ok(entries) => entries
            .flat_map(|entry| sources(entry.unwrap().path()))
            .collect(),
        Err(_) if path.extension().is_none() => vec![path.with_extension("rs")],
        Err(_) => vec![path],
    }
}

#[test]
fn data_flows_one_way() {
    let src = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let lib = fs::read_to_string(src.join("lib.rs")).unwrap();
    let modules: Vec<&str> = lib
        .lines()
        .filter_map(|line| line.split_once("mod ")?.1.strip_suffix(';'))
        .collect();
    assert!(modules.len() > 10);
    for (place, module) in modules.iter().enumerate() {
        for file in sources(src.join(module)) {
            let text = fs::read_to_string(&file).unwrap();
            for rest in text
                .lines()
                .filter(|line| !line.trim_start().starts_with("//"))
                .flat_map(|line| line.split("crate::").skip(1))
            {
                let path = if rest.starts_with('{') {
                    rest
                } else {
                    rest.split([':', ';']).next().unwrap()
                };
                let mut words = path.split(|c: char| !c.is_alphanumeric());
                let later = words.find(|word| modules[place + 1..].contains(word));
                assert_eq!(later, None, "{} uses a later module", file.display());
            }
        }
    }
}

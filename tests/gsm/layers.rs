//! The order of the modules in `src/lib.rs`, and what those before `io` must do without.

use std::fs;
use std::path::{Path, PathBuf};

fn src() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("src")
}

fn modules() -> Vec<String> {
    let lib = fs::read_to_string(src().join("lib.rs")).unwrap();
    let modules: Vec<String> = lib
        .lines()
        .filter_map(|line| Some(line.split_once("mod ")?.1.strip_suffix(';')?.into()))
        .collect();
    assert!(modules.len() > 10);
    modules
}

/// Each file under `path`, with its text less the comments.
fn sources(path: PathBuf) -> Vec<(PathBuf, String)> {
    if let Ok(entries) = fs::read_dir(&path) {
        return entries
            .flat_map(|entry| sources(entry.unwrap().path()))
            .collect();
    }
    if path.extension().is_some_and(|extension| extension != "rs") {
        return Vec::new();
    }
    let file = path.with_extension("rs");
    let text = fs::read_to_string(&file).unwrap();
    let code = text
        .lines()
        .filter(|line| !line.trim_start().starts_with("//"));
    vec![(file, code.collect::<Vec<_>>().join("\n"))]
}

fn words(code: &str) -> impl Iterator<Item = &str> {
    code.split(|c: char| !c.is_alphanumeric() && c != '_')
}

#[test]
fn data_flows_one_way() {
    let modules = modules();
    for (place, module) in modules.iter().enumerate() {
        for (file, code) in sources(src().join(module)) {
            for rest in code.split("crate::").skip(1) {
                let path = match rest.starts_with('{') {
                    true => rest.split(';').next(),
                    false => words(rest).next(),
                };
                let is_later = |word: &&str| modules[place + 1..].iter().any(|name| name == word);
                let later = words(path.unwrap()).find(is_later);
                assert_eq!(later, None, "{} uses a later module", file.display());
            }
        }
    }
}

#[test]
fn modules_before_io_have_no_flowgraph_clock_thread_socket_or_file() {
    let modules = modules();
    let io = modules.iter().position(|module| module == "io").unwrap();
    for module in &modules[..io] {
        let mut banned = vec![
            "futuresdr",
            "Instant",
            "SystemTime",
            "thread",
            "TcpStream",
            "UdpSocket",
        ];
        if module != "parallel" {
            banned.push("rayon");
        }
        if !["text", "keys"].contains(&module.as_str()) {
            banned.push("fs");
        }
        for (file, code) in sources(src().join(module)) {
            let product = code.split("#[cfg(test)]\nmod tests {").next().unwrap();
            let found = words(product).find(|word| banned.contains(word));
            assert_eq!(found, None, "in {}", file.display());
        }
    }
}

//! The README's commands, as a new user types them.

use std::fs;
use std::path::Path;

use crate::lab::{Lab, Ran, root};

#[test]
fn every_command_of_the_readme_runs() {
    let lab = Lab::new();
    fs::remove_file(lab.path("keys.toml")).unwrap();
    for folder in ["flowgraphs", "recordings"] {
        fs::create_dir(lab.path(folder)).unwrap();
        for file in fs::read_dir(root().join(folder))
            .unwrap()
            .map(Result::unwrap)
        {
            fs::copy(file.path(), lab.path(folder).join(file.file_name())).unwrap();
        }
    }
    let readme = fs::read_to_string(root().join("README.md")).unwrap();
    let blocks = readme
        .split("```sh\n")
        .skip(1)
        .map(|rest| rest.split("```").next().unwrap());
    let mut ran = 0;
    for line in blocks
        .flat_map(str::lines)
        .filter(|&line| line != "cargo test")
    {
        // The binary that this test is for stands in for a second, optimised build.
        let line = line.replace("cargo run --release --", "groupwave");
        assert!(line.starts_with("groupwave "), "{line}");
        let mut shell = lab.program("/bin/sh", "-c");
        shell.arg(&line).env(
            "PATH",
            Path::new(env!("CARGO_BIN_EXE_groupwave")).parent().unwrap(),
        );
        let Ran { status, out, err } = shell.output().unwrap().into();
        assert_eq!(status, 0, "{line}\n{out}{err}");
        ran += 1;
    }
    assert!(ran >= 7 && lab.path("out/report.html").exists());
}

#[test]
fn every_link_of_the_manual_leads_somewhere_and_the_readme_lists_every_page() {
    let readme = fs::read_to_string(root().join("README.md")).unwrap();
    let docs = fs::read_dir(root().join("docs"))
        .unwrap()
        .map(|file| file.unwrap().path());
    let pages = docs.filter(|path| path.extension().is_some_and(|extension| extension == "md"));
    for page in pages.chain([root().join("README.md")]) {
        let name = page.file_name().unwrap().to_str().unwrap();
        assert!(
            name == "README.md" || readme.contains(&format!("(docs/{name})")),
            "{name}"
        );
        let text = fs::read_to_string(&page).unwrap();
        let links = text
            .split("](")
            .skip(1)
            .map(|rest| rest.split(')').next().unwrap());
        for link in links.filter(|link| !link.contains("://")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() {
                page.clone()
            } else {
                page.with_file_name(file)
            };
            assert!(target.exists(), "{name} links to {link}");
            let slug = |heading: &str| {
                let kept = heading
                    .to_lowercase()
                    .replace(|c: char| c.is_ascii_punctuation() && !"-_".contains(c), "");
                kept.trim().replace(' ', "-")
            };
            let has = |text: String| {
                text.lines()
                    .any(|line| line.starts_with('#') && slug(line) == anchor)
            };
            assert!(
                anchor.is_empty() || has(fs::read_to_string(target).unwrap()),
                "{name} links to {link}"
            );
        }
    }
}

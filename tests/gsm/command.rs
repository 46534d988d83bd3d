//! What holds for every command: completions, pipes, and files that are never replaced.

use std::process::Stdio;

use crate::lab::{Lab, Ran, V_KI, key_file};

#[test]
fn each_shell_gets_completions_with_our_flags() {
    let lab = Lab::new();
    for shell in ["bash", "zsh", "fish", "elvish", "powershell"] {
        let script = lab.run(&format!("completions {shell}")).exits(0).out;
        assert!(
            script.contains("gsmtap") && script.contains("vstk-rand"),
            "{shell}"
        );
    }
}

#[test]
#[ignore = "needs bash"]
fn bash_completes_a_flag() {
    let lab = Lab::new();
    lab.write("completions", lab.run("completions bash").out);
    let press_tab = ". ./completions; COMP_WORDS=(groupwave rx --gsm); COMP_CWORD=2\n\
                     _groupwave groupwave --gsm rx; echo \"${COMPREPLY[@]}\"";
    lab.write("tab.sh", press_tab);
    assert_eq!(lab.tool("bash", "tab.sh"), "--gsmtap\n");
}

#[test]
fn a_misspelt_flowgraph_points_to_the_list() {
    Lab::new()
        .run("run group-call")
        .refuses(&["group-call", "groupwave flowgraphs"]);
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let lab = Lab::new();
    lab.tx("--out cell.bursts");
    for arguments in [
        "--help",
        "--version",
        "completions zsh",
        "flowgraphs",
        "keys list",
        "rx cell.bursts",
        "tx --out -",
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = lab
            .command(arguments)
            .stdout(writer)
            .stderr(Stdio::piped())
            .output();
        assert_eq!(Ran::from(output.unwrap()).exits(0).err, "", "{arguments}");
    }
}

#[test]
fn no_output_replaces_a_key_file_even_one_that_is_no_input() {
    let lab = Lab::new();
    lab.tx("--out cell.bursts");
    let keys = key_file(7, 0, V_KI, 3);
    let utf16 = format!("\u{feff}{keys}");
    let utf16 = Vec::from_iter(utf16.encode_utf16().flat_map(u16::to_le_bytes));
    for content in [
        keys.clone().into_bytes(),
        utf16,
        format!("{keys}oops").into_bytes(),
    ] {
        lab.write("other.toml", &content);
        for arguments in [
            "tx --format cf32 --out other.toml",
            "rx cell.bursts --play other.toml",
        ] {
            lab.run(arguments).refuses(&["other.toml", "key file"]);
            assert_eq!(lab.read("other.toml"), content);
        }
    }

    let call = "call = [{ group = 1, seconds = 0.1, delay = 0 }]\noutput = { file = 'a.bursts' }";
    lab.write("call.toml", call);
    lab.run("run call.toml --out twice").exits(0);
    lab.run("run call.toml --out twice").exits(0);
    lab.write("twice/sent/keys.toml", &keys);
    lab.run("run call.toml --out twice")
        .refuses(&["another --out"]);
    assert_eq!(lab.read("twice/sent/keys.toml"), keys.as_bytes());
}

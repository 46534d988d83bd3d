//! A flowgraph that has run, and its timeline.

use serde_json::Value;

use crate::lab::Lab;

pub const CALL: &str = "call-12345299.gsm";

pub struct Story {
    pub lab: Lab,
    pub printed: String,
    /// Each line as `who: what [key]`, with its time.
    pub lines: Vec<(f64, String)>,
}

impl Story {
    #[track_caller]
    fn run(lab: Lab, flowgraph: &str) -> Self {
        let printed = lab.run(&format!("run {flowgraph} --seed 1")).exits(0).out;
        let line = |moment: &Value| {
            let [who, what, key] =
                ["who", "what", "key"].map(|name| moment[name].as_str().unwrap_or(""));
            (
                moment["seconds"].as_f64().unwrap(),
                format!("{who}: {what} [{key}]"),
            )
        };
        let timeline = lab.json("out/timeline.json");
        let lines = timeline.as_array().unwrap().iter().map(line).collect();
        Self {
            lab,
            printed,
            lines,
        }
    }

    #[track_caller]
    pub fn of(toml: &str) -> Self {
        let lab = Lab::new();
        lab.write("f.toml", toml);
        Self::run(lab, "f.toml")
    }

    #[track_caller]
    pub fn shipped(name: &str) -> Self {
        Self::run(Lab::new(), name)
    }

    /// The lines that hold each of the parts of `pattern` between `*`s.
    pub fn find<'a>(&'a self, pattern: &'a str) -> impl Iterator<Item = usize> + 'a {
        (0..self.lines.len()).filter(move |&at| {
            pattern
                .split('*')
                .all(|part| self.lines[at].1.contains(part))
        })
    }

    pub fn count(&self, pattern: &str) -> usize {
        self.find(pattern).count()
    }

    /// Asserts that these happen in this order, and gives their times.
    #[track_caller]
    pub fn tells(&self, patterns: &[&str]) -> Vec<f64> {
        let (mut from, mut times) = (0, Vec::new());
        for pattern in patterns {
            let Some(at) = self.find(pattern).find(|&at| at >= from) else {
                panic!("no {pattern:?} after line {from} of\n{}", self.printed);
            };
            times.push(self.lines[at].0);
            from = at + 1;
        }
        times
    }

    /// The share of a call's speech that somebody heard.
    #[track_caller]
    pub fn share(&self, who: &str, file: &str) -> f64 {
        let (sent, heard, wrong) = self
            .lab
            .score(&format!("out/sent/{file}"), &format!("out/{who}/{file}"));
        assert!(
            sent >= 20 && wrong * 100 <= sent,
            "{who}: {wrong} of {sent} wrong"
        );
        heard as f64 / sent as f64
    }

    pub fn summary(&self, who: &str) -> Value {
        self.lab.json(&format!("out/{who}/summary.json"))
    }
}

//! What recording programs put in a file's name.

use std::path::Path;

use crate::text::parse_hz;

/// Below this, a number of hertz in a name may as well be a rate or a bandwidth.
const LOWEST_CENTRE_HZ: f64 = 62e6;

/// The centre frequency and the sample rate.
pub(super) fn centre_and_rate(path: &Path) -> (Option<f64>, Option<f64>) {
    let stem = path
        .file_stem()
        .unwrap_or_default()
        .to_string_lossy()
        .to_lowercase();
    let words: Vec<_> = stem.split(['_', '-', ' ']).collect();
    let number = |word: &str| parse_hz(word).ok().filter(|&hz| hz > 0.0);
    if let ["gqrx", _date, _time, centre, rate, "fc"] = words[..] {
        return (number(centre), number(rate));
    }
    let with_unit = |unit| {
        words
            .iter()
            .filter(move |word| word.ends_with(unit))
            .filter_map(|word| number(word))
    };
    // `4sps` is samples a symbol.
    (
        with_unit("hz").find(|&hz| hz >= LOWEST_CENTRE_HZ),
        with_unit("sps").find(|&rate| rate >= 1e5),
    )
}

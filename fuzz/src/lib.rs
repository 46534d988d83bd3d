//! Hands the harnesses in groupwave's `src/fuzzing/` to libFuzzer.

/// The target of this name. It starts by writing its seeds where `cargo fuzz` keeps its corpus.
#[macro_export]
macro_rules! target {
    ($name:literal) => {
        fn target() -> &'static groupwave::fuzzing::Target {
            groupwave::fuzzing::Target::named($name).expect("a harness of this name")
        }

        libfuzzer_sys::fuzz_target!(
            init: {
                let corpus = concat!(env!("CARGO_MANIFEST_DIR"), "/corpus");
                target().sow(corpus.as_ref()).expect("a corpus to write to");
            },
            |input: &[u8]| {
                (target().run)(input);
            }
        );
    };
}

//! Independent pieces of one stage's work, spread over the cores.

use rayon::prelude::*;

/// Maps `work` over `pieces`, keeping their order. `spread` says that they are worth a hand-over.
pub(crate) fn map<T: Send, R: Send>(
    spread: bool,
    pieces: impl IntoIterator<Item = T>,
    work: impl Fn(T) -> R + Send + Sync,
) -> Vec<R> {
    if spread {
        let pieces: Vec<T> = pieces.into_iter().collect();
        return pieces.into_par_iter().map(work).collect();
    }
    pieces.into_iter().map(work).collect()
}

//! An even choice from a stream whose length is not known.

/// Keeps every item, then every second, every fourth and so on, and never more than a set number.
#[derive(Clone, Debug)]
pub(crate) struct Thinned<T> {
    kept: Vec<T>,
    most: usize,
    stride: u64,
    offered: u64,
}

impl<T> Thinned<T> {
    /// In a long stream, between half of `most` and `most` are kept.
    pub fn new(most: usize) -> Self {
        Self {
            kept: Vec::new(),
            most,
            stride: 1,
            offered: 0,
        }
    }

    /// Counts an item, and calls `make` only if it is to be kept.
    pub fn offer(&mut self, make: impl FnOnce() -> T) {
        if self.offered.is_multiple_of(self.stride) && self.kept.len() >= self.most {
            let mut keep = false;
            self.kept.retain(|_| {
                keep = !keep;
                keep
            });
            self.stride *= 2;
        }
        if self.offered.is_multiple_of(self.stride) {
            self.kept.push(make());
        }
        self.offered += 1;
    }

    /// The items of the stream from one that is kept to the next.
    pub fn stride(&self) -> u64 {
        self.stride
    }

    pub fn kept(&self) -> &[T] {
        &self.kept
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_kept_is_evenly_spaced_from_first_to_last() {
        for (most, length, stride) in [(8, 8, 1), (8, 9, 2), (7, 100, 16), (8, 1000, 128)] {
            let mut thinned = Thinned::new(most);
            (0..length).for_each(|item| thinned.offer(|| item));
            let wanted: Vec<u64> = (0..length).step_by(stride).collect();
            assert_eq!(thinned.kept(), wanted);
        }
    }
}

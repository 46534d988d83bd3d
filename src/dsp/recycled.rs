//! Buffers that the allocator is slow at: large ones, and those that one core fills and another drops.

use std::ops::{Deref, DerefMut};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// Buffers that a [`Spares`] keeps at most.
const MOST: usize = 512;

/// Buffers of one kind that are not in use. They are not wiped, so they are no place for a key.
#[derive(Debug)]
pub(crate) struct Spares<T>(Mutex<Vec<Vec<T>>>);

/// A buffer that goes back to its [`Spares`].
#[derive(Clone, Debug)]
pub(crate) struct Recycled<T: 'static>(Vec<T>, &'static Spares<T>);

impl<T> Spares<T> {
    pub const fn new() -> Self {
        Self(Mutex::new(Vec::new()))
    }

    /// A buffer of `len` items, which may be those of its last use.
    pub fn take(&'static self, len: usize) -> Recycled<T>
    where
        T: Default,
    {
        let mut items = self.lend();
        items.resize_with(len, T::default);
        Recycled(items, self)
    }

    /// A buffer as it was left, to [`give_back`](Self::give_back).
    pub fn lend(&self) -> Vec<T> {
        self.lock().pop().unwrap_or_default()
    }

    pub fn give_back(&self, items: Vec<T>) {
        let mut spares = self.lock();
        if spares.len() < MOST {
            spares.push(items);
        }
    }

    fn lock(&self) -> MutexGuard<'_, Vec<Vec<T>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<T> Drop for Recycled<T> {
    fn drop(&mut self) {
        self.1.give_back(std::mem::take(&mut self.0));
    }
}

impl<T> Deref for Recycled<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.0
    }
}

impl<T> DerefMut for Recycled<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.0
    }
}

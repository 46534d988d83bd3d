//! The FutureSDR buffer of a [`Graph`](super::Graph): batches of items that all readers share.
//!
//! It hides the items' type, so that FutureSDR's machinery is compiled once and not for each stage.
//! FutureSDR's own ring buffers wake a reader while they hold a spin lock, which cost a receiver
//! two fifths of its time on two cores.

use std::any::Any;
use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use futuresdr::runtime::buffer::PortCore;
use futuresdr::runtime::dev::prelude::*;
use futuresdr::runtime::{BlockId, Error, PortId};

use crate::dsp::Spares;

/// How far a reader may fall behind, in portions.
#[derive(Clone, Copy, Debug)]
pub(super) struct Pace {
    /// From here on the reader is woken.
    wake: usize,
    /// From here on the writer waits.
    most: usize,
}

impl Pace {
    /// Nothing waits for a buffer to fill.
    pub const PROMPT: Self = Self { wake: 1, most: 4 };
    /// Where only the end of the run counts. Waking a thread costs as much as work on a portion.
    pub const STEADY: Self = Self { wake: 6, most: 16 };
}

/// The most items that a block is handed at once.
pub(super) fn portion<T>() -> usize {
    match size_of::<T>() {
        0..=8 => 1 << 15,
        size => ((64 << 10) / size).clamp(16, 512),
    }
}

/// What a block gave in one call, less what its reader has taken.
#[derive(Clone)]
pub(super) struct Batch {
    /// The [`Items`] of the stream's type.
    items: Arc<dyn Any + Send + Sync>,
    left: Range<usize>,
    portion: usize,
}

impl Batch {
    /// Takes the next items: a portion, or `most` if that is less.
    pub fn take<T: 'static>(&mut self, most: usize) -> &[T] {
        let Items::<T>(items, _) = self.items.downcast_ref().expect("ports are typed");
        let taken = &items[self.left.start..][..self.left.len().min(self.portion).min(most)];
        self.left.start += taken.len();
        taken
    }

    pub fn is_empty(&self) -> bool {
        self.left.is_empty()
    }
}

/// Items, and the spares that their memory goes back to once every reader has dropped them.
struct Items<T>(Vec<T>, Arc<Spares<T>>);

impl<T> Drop for Items<T> {
    fn drop(&mut self) {
        // An item that owns something may own a key, which goes with its last reader.
        if std::mem::needs_drop::<T>() {
            self.0.clear();
            self.0.shrink_to(portion::<T>());
        }
        self.1.give_back(std::mem::take(&mut self.0));
    }
}

/// Makes batches.
pub(super) struct Pool<T>(Arc<Spares<T>>);

impl<T: Send + Sync + 'static> Pool<T> {
    pub fn new() -> Self {
        Self(Arc::new(Spares::new()))
    }

    /// A vector to fill. It may still hold an earlier batch.
    pub fn take(&self) -> Vec<T> {
        self.0.lend()
    }

    /// The batch of some of `items`, unless those are none.
    pub fn batch(&self, items: Vec<T>, left: Range<usize>) -> Option<Batch> {
        let items = Items(items, self.0.clone());
        (!left.is_empty()).then(|| Batch {
            items: Arc::new(items),
            left,
            portion: portion::<T>(),
        })
    }
}

/// The batches that wait for one reader.
#[derive(Default)]
struct Queue {
    batches: VecDeque<Batch>,
    ended: bool,
}

impl Queue {
    fn portions(&self) -> usize {
        let portions = |batch: &Batch| batch.left.len().div_ceil(batch.portion);
        self.batches.iter().map(portions).sum()
    }
}

fn lock(queue: &Mutex<Queue>) -> MutexGuard<'_, Queue> {
    queue.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A block's output, which feeds any number of readers at the pace of the slowest.
pub(super) struct Writer {
    core: PortCore,
    readers: Vec<(Arc<Mutex<Queue>>, BlockNotifier)>,
    pace: Pace,
}

impl Writer {
    pub fn new(pace: Pace) -> Self {
        Self {
            core: PortCore::new_disconnected(),
            readers: Vec::new(),
            pace,
        }
    }

    pub fn has_room(&self) -> bool {
        (self.readers.iter()).all(|(queue, _)| lock(queue).portions() < self.pace.most)
    }

    pub fn send(&self, batch: Batch) {
        for (queue, reader) in &self.readers {
            let mut queue = lock(queue);
            queue.batches.push_back(batch.clone());
            if queue.portions() >= self.pace.wake {
                drop(queue);
                reader.notify();
            }
        }
    }
}

impl BufferWriter for Writer {
    type Reader = Reader;

    fn init(&mut self, block: BlockId, port: PortId, inbox: BlockInbox) {
        self.core.init(block, port, inbox);
    }

    fn validate(&self) -> Result<(), Error> {
        Ok(())
    }

    fn connect(&mut self, reader: &mut Reader) {
        (self.readers).push((reader.queue.clone(), reader.core.notifier()));
        reader.writer = Some((self.core.notifier(), self.pace));
    }

    /// Sends no message, since FutureSDR drops one that reaches a block which is still starting.
    async fn notify_finished(&mut self) {
        for (queue, reader) in &self.readers {
            lock(queue).ended = true;
            reader.notify();
        }
    }

    fn block_id(&self) -> BlockId {
        self.core.block_id()
    }

    fn port_id(&self) -> PortId {
        self.core.port_id()
    }
}

/// One input of a block.
pub(super) struct Reader {
    core: PortCore,
    queue: Arc<Mutex<Queue>>,
    writer: Option<(BlockNotifier, Pace)>,
}

impl Reader {
    pub fn new() -> Self {
        Self {
            core: PortCore::new_disconnected(),
            queue: Arc::default(),
            writer: None,
        }
    }

    /// Has `take` take some items of the next batch. None if no batch waits.
    pub fn read<R>(&self, take: impl FnOnce(&mut Batch) -> R) -> Option<R> {
        let mut batch = lock(&self.queue).batches.front().cloned()?;
        let result = take(&mut batch);
        let mut queue = lock(&self.queue);
        match batch.is_empty() {
            true => drop(queue.batches.pop_front()),
            false => queue.batches[0].left.start = batch.left.start,
        }
        let left = queue.portions();
        drop((queue, batch));
        if let Some((writer, pace)) = &self.writer
            && left + pace.wake <= pace.most
        {
            writer.notify();
        }
        Some(result)
    }
}

#[async_trait]
impl BufferReader for Reader {
    fn as_any_mut(&mut self) -> &mut dyn Any {
        self
    }

    fn init(&mut self, block: BlockId, port: PortId, inbox: BlockInbox) {
        self.core.init(block, port, inbox);
    }

    fn validate(&self) -> Result<(), Error> {
        (self.writer.as_ref().map(drop)).ok_or_else(|| self.core.not_connected_error())
    }

    async fn notify_finished(&mut self) {}

    fn finish(&mut self) {}

    fn finished(&self) -> bool {
        let queue = lock(&self.queue);
        queue.ended && queue.batches.is_empty()
    }

    fn block_id(&self) -> BlockId {
        self.core.block_id()
    }

    fn port_id(&self) -> PortId {
        self.core.port_id()
    }
}

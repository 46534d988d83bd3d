//! Turns a transmitter off from any thread, and at any panic.
//!
//! A panic in a flowgraph may end the process without a drop, and a radio whose stream was never
//! closed can stay on.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, Once, PoisonError, TryLockError, Weak};
use std::time::Instant;

use super::device::{BREATH, Fault, TIMEOUT, TxPort};

static SWITCHES: Mutex<Vec<Weak<Switch>>> = Mutex::new(Vec::new());

pub(super) struct Switch {
    off: AtomicBool,
    port: Mutex<Option<Box<dyn TxPort>>>,
}

impl Switch {
    pub fn new(port: Box<dyn TxPort>) -> Arc<Self> {
        static HOOK: Once = Once::new();
        HOOK.call_once(|| {
            let earlier = std::panic::take_hook();
            std::panic::set_hook(Box::new(move |panic| {
                let switches = SWITCHES.lock().unwrap_or_else(PoisonError::into_inner);
                let switches = switches.iter().filter_map(Weak::upgrade);
                switches.for_each(|switch| switch.turn_off());
                earlier(panic);
            }));
        });
        let switch = Arc::new(Self {
            off: AtomicBool::new(false),
            port: Mutex::new(Some(port)),
        });
        let mut switches = SWITCHES.lock().unwrap_or_else(PoisonError::into_inner);
        switches.retain(|switch| switch.strong_count() > 0);
        switches.push(Arc::downgrade(&switch));
        switch
    }

    pub fn is_off(&self) -> bool {
        self.off.load(Ordering::Relaxed)
    }

    pub fn with<T>(
        &self,
        call: impl FnOnce(&mut dyn TxPort) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        let off = || Fault::Broken("it was turned off".into());
        if self.is_off() {
            return Err(off());
        }
        let mut port = self.port.lock().map_err(|_| off())?;
        call(port.as_deref_mut().ok_or_else(off)?)
    }

    /// Waits for a write to return, but not for ever: that write may be what panicked.
    pub fn turn_off(&self) {
        self.off.store(true, Ordering::Relaxed);
        let start = Instant::now();
        while start.elapsed() < 10 * TIMEOUT {
            match self.port.try_lock() {
                Ok(mut port) => return *port = None,
                Err(TryLockError::Poisoned(port)) => return *port.into_inner() = None,
                Err(TryLockError::WouldBlock) => std::thread::sleep(BREATH),
            }
        }
    }
}

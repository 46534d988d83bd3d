//! Hands pages to a pipe with `vmsplice`, since `write` would take longer than the cipher does.
//!
//! The reader may keep a page for any time, so none is written twice: each send takes a fresh one.
//! Only with huge pages is that cheaper than a copy.

use std::io::{self, Write};
use std::{fs, ptr, slice};

/// The octets of one send: a huge page on x86-64.
pub(super) const CAPACITY: usize = 2 << 20;

/// The largest pipe that Linux grants to any user, by default.
const PIPE_SIZE: libc::c_int = 1 << 20;

/// Twice the capacity holds a whole huge page wherever it starts.
const MAPPED: usize = 2 * CAPACITY;

pub(super) struct FastPipe {
    mapping: *mut libc::c_void,
    /// Whether the kernel lets us splice. A sandbox may not.
    splices: bool,
}

impl FastPipe {
    /// Standard output, if it is a pipe and the kernel has huge pages. Nothing may be buffered for it.
    pub(super) fn stdout() -> Option<Self> {
        // SAFETY: these calls touch no memory, and fail on anything but a pipe.
        let is_pipe = unsafe {
            libc::fcntl(libc::STDOUT_FILENO, libc::F_SETPIPE_SZ, PIPE_SIZE);
            libc::fcntl(libc::STDOUT_FILENO, libc::F_GETPIPE_SZ) > 0
        };
        let huge_pages = fs::read_to_string("/sys/kernel/mm/transparent_hugepage/enabled").ok()?;
        if !is_pipe || huge_pages.contains("[never]") {
            return None;
        }
        let (access, kind) = (
            libc::PROT_READ | libc::PROT_WRITE,
            libc::MAP_PRIVATE | libc::MAP_ANONYMOUS,
        );
        // SAFETY: a new mapping, at an address that the kernel picks.
        let mapping = unsafe { libc::mmap(ptr::null_mut(), MAPPED, access, kind, -1, 0) };
        if mapping == libc::MAP_FAILED {
            return None;
        }
        // SAFETY: the range is ours, and the advice does not change what it holds.
        unsafe { libc::madvise(mapping, MAPPED, libc::MADV_HUGEPAGE) };
        Some(Self {
            mapping,
            splices: true,
        })
    }

    /// Sends what `fill` writes to the start of [`CAPACITY`] octets. It says how many that is.
    pub(super) fn send(&mut self, fill: impl FnOnce(&mut [u8]) -> usize) -> io::Result<()> {
        let padding = self.mapping.addr().next_multiple_of(CAPACITY) - self.mapping.addr();
        // SAFETY: the mapping is ours alone and holds zeros, and the slice ends within it.
        let pages =
            unsafe { slice::from_raw_parts_mut(self.mapping.cast::<u8>().add(padding), CAPACITY) };
        let length = fill(pages);
        let mut rest = &pages[..length];
        while self.splices && !rest.is_empty() {
            let part = libc::iovec {
                iov_base: rest.as_ptr().cast_mut().cast(),
                iov_len: rest.len(),
            };
            // SAFETY: `part` is live memory, which we drop below and never write again.
            let sent = unsafe { libc::vmsplice(libc::STDOUT_FILENO, &part, 1, 0) };
            match usize::try_from(sent) {
                Ok(sent) => rest = &rest[sent..],
                Err(_) if io::Error::last_os_error().kind() == io::ErrorKind::Interrupted => {}
                // If the fault is the pipe's, a plain write meets it too, and reports it.
                Err(_) => self.splices = false,
            }
        }
        let written = io::stdout()
            .write_all(rest)
            .and_then(|()| io::stdout().flush());
        // SAFETY: the range is ours and no longer borrowed. It gets new pages when next touched.
        match unsafe { libc::madvise(self.mapping, MAPPED, libc::MADV_DONTNEED) } {
            0 => written,
            _ => Err(io::Error::last_os_error()),
        }
    }
}

impl Drop for FastPipe {
    fn drop(&mut self) {
        // SAFETY: the mapping is ours, and nothing borrows it.
        unsafe { libc::munmap(self.mapping, MAPPED) };
    }
}

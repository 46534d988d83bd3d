//! Lists the files of a tar archive.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::PathBuf;

use crate::io::error::unfit;
use crate::io::input::Input;

/// Room for 10,000 files with extended headers. `tar` holds a name of any length in memory.
const MAX_HEADERS_LEN: u64 = 16 << 20;

pub(super) fn is_archive(head: &[u8]) -> bool {
    head.get(257..262) == Some(b"ustar")
}

/// One file in an archive.
pub(super) struct Member {
    pub(super) path: PathBuf,
    start: u64,
    len: u64,
}

impl Member {
    pub(super) fn open(&self, archive: &File) -> io::Result<Input> {
        let mut input = Input::from_file(archive.try_clone()?)?;
        input.skip(self.start)?;
        input.limit(self.len);
        Ok(input)
    }
}

/// An archive that is cut short still gives what lies before the cut.
pub(super) fn members(archive: &File) -> io::Result<Vec<Member>> {
    let mut headers = tar::Archive::new(Rationed(archive.take(MAX_HEADERS_LEN)));
    let mut members = Vec::new();
    for entry in headers.entries_with_seek()?.map_while(Result::ok) {
        let path = entry.path()?.into_owned();
        // macOS adds a `._NAME` for each file.
        let name = path.file_name().unwrap_or_default();
        if !name.as_encoded_bytes().starts_with(b"._") {
            let (start, len) = (entry.raw_file_position(), entry.size());
            members.push(Member { path, start, len });
        }
    }
    if headers.into_inner().0.limit() == 0 {
        return Err(unfit(format!(
            "this archive's names and headers pass the limit of {} MiB; unpack it and name the recording",
            MAX_HEADERS_LEN >> 20
        )));
    }
    Ok(members)
}

/// A file in which reading counts towards a limit, and seeking does not.
struct Rationed<'a>(io::Take<&'a File>);

impl Read for Rationed<'_> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.0.read(bytes)
    }
}

impl Seek for Rationed<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.0.get_mut().seek(to)
    }
}

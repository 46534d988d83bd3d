//! Recordings, speech files and packet captures.

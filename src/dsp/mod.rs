//! Signal processing that no air interface owns.

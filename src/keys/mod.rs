//! Key files, derivations, the card and the group call register.

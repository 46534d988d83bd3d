//! The GSM air interface and the two ends of a group call.

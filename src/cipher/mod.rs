//! Stream ciphers: key and COUNT in, keystream out.

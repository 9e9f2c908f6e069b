//! Certificates, handshakes on loopback, and units.

mod certs;
mod handshake;
mod pki;
mod text;

//! Certificates, handshakes on loopback, and units.

mod certs;
mod handshake;
mod pki;
mod refusals;
mod renewal;
mod slow;
mod text;

//! What a worker remembers of a share's name.

use ring::digest::{SHA256, digest};
use sgpd_proto::store::NAME_DIGITS;

use crate::failure::Failure;

pub(super) const KEY_BYTES: usize = 24;

/// The start of the SHA-256 of a name. Whoever sees it cannot ask for the share.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Key(pub(super) [u8; KEY_BYTES]);

impl Key {
    pub fn of(name: &str) -> Result<Self, Failure> {
        if !is_hex(name, NAME_DIGITS) {
            return Err(Failure::invalid(format!(
                "a share's name is malformed; send exactly {NAME_DIGITS} lowercase hexadecimal digits"
            )));
        }
        let hash = digest(&SHA256, name.as_bytes());
        Ok(Self(std::array::from_fn(|at| hash.as_ref()[at])))
    }

    pub(super) fn to_hex(self) -> String {
        self.0.iter().map(|byte| format!("{byte:02x}")).collect()
    }

    pub(super) fn from_hex(text: &str) -> Option<Self> {
        let byte = |at: usize| u8::from_str_radix(&text[2 * at..][..2], 16).unwrap_or_default();
        is_hex(text, 2 * KEY_BYTES).then(|| Self(std::array::from_fn(byte)))
    }
}

pub(super) fn is_hex(text: &str, digits: usize) -> bool {
    text.len() == digits && text.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'a'..=b'f'))
}

//! Advice for errors of the system.

use std::io::{self, ErrorKind};

/// The same number on every Unix. It has no `ErrorKind`.
const EMFILE: i32 = 24;

/// What to do about `error`: the `usual` advice, unless the disk or a limit on open files is at
/// fault, where that would not help. Unstable.
#[doc(hidden)]
pub fn remedy<'a>(error: &io::Error, usual: &'a str) -> &'a str {
    match error.kind() {
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded => "make room on that disk",
        _ if cfg!(unix) && error.raw_os_error() == Some(EMFILE) => "raise `ulimit -n`",
        _ => usual,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exhaustion_has_its_own_advice() {
        assert_eq!(remedy(&ErrorKind::NotFound.into(), "create it"), "create it");
        assert_eq!(remedy(&ErrorKind::StorageFull.into(), ""), "make room on that disk");
        #[cfg(unix)]
        assert_eq!(remedy(&io::Error::from_raw_os_error(EMFILE), ""), "raise `ulimit -n`");
    }
}

//! Advice for errors of the system.

use std::{
    fs::File,
    io::{self, ErrorKind},
};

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

/// Refuses unless `count` more descriptors can be opened for `what`. Unstable.
#[doc(hidden)]
pub fn check_descriptors(count: usize, what: &str) -> Result<(), String> {
    // What the usual job opens besides.
    const MARGIN: usize = 32;
    let mut open = Vec::new();
    while open.len() < count {
        match File::open("/dev/null") {
            Ok(file) => open.push(file),
            Err(error) if cfg!(unix) && error.raw_os_error() == Some(EMFILE) => {
                let more = count - open.len() + MARGIN;
                return Err(format!(
                    "too few files and sockets may be open for {what}; raise `ulimit -n` by {more} \
                     or more"
                ));
            }
            Err(_) => break,
        }
    }
    Ok(())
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

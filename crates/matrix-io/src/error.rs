//! Errors, and the escaping of text that comes from a file.

use std::{fmt, io};

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a file could not be read or written. It names the file, the cause and the remedy.
///
/// It never holds a matrix entry.
#[derive(Debug)]
pub struct Error {
    file: String,
    message: String,
    bad_input: bool,
    /// Whether the remedy is `FILE:NAME`.
    wants_name: bool,
}

impl Error {
    /// Whether the file, its name or an option is at fault, and not the machine.
    pub fn is_bad_input(&self) -> bool {
        self.bad_input
    }

    pub(crate) fn bad(message: impl Into<String>) -> Self {
        Self { file: String::new(), message: message.into(), bad_input: true, wants_name: false }
    }

    /// Asks for one of several arrays or sheets.
    pub(crate) fn choice(message: String) -> Self {
        Self { wants_name: true, ..Self::bad(message) }
    }

    /// Adds the `step` that gives the contents a path, if the remedy needs one.
    pub(crate) fn without_path(mut self, step: &str) -> Self {
        if std::mem::take(&mut self.wants_name) {
            self.message += &format!("; {step} first");
        }
        self
    }

    pub(crate) fn system(message: impl Into<String>) -> Self {
        Self { bad_input: false, ..Self::bad(message) }
    }

    pub(crate) fn out_of_memory() -> Self {
        Self::system("it does not fit in memory; convert it to .npy and set --max-memory")
    }

    pub(crate) fn complex() -> Self {
        Self::bad("complex values are not read from tables; save the matrix as .npy or .mtx")
    }

    pub(crate) fn damaged(what: impl fmt::Display) -> Self {
        Self::bad(format!("{what}; the file is damaged or cut short, so save or copy it again"))
    }

    /// Puts a place, such as a line and column, before the message.
    pub(crate) fn at(self, place: impl fmt::Display) -> Self {
        Self { message: format!("{place}: {}", self.message), ..self }
    }

    pub(crate) fn in_file(self, file: impl fmt::Display) -> Self {
        Self { file: escaped(&file.to_string()), ..self }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let colon = if self.file.is_empty() { "" } else { ": " };
        write!(f, "{}{colon}{}", self.file, self.message)
    }
}

impl std::error::Error for Error {}

/// An error met while reading.
pub(crate) fn unreadable(error: io::Error) -> Error {
    match error.kind() {
        io::ErrorKind::OutOfMemory => Error::out_of_memory(),
        _ => Error::system(format!(
            "cannot read it: {error}; check its disk or pipe, or read a copy"
        )),
    }
}

/// `text` without characters that a terminal would act on or hide.
pub(crate) fn escaped(text: &str) -> String {
    let mut out = String::new();
    for c in text.chars() {
        let hidden = matches!(c, '\u{200b}'..='\u{200f}' | '\u{2028}'..='\u{202e}')
            || matches!(c, '\u{2060}'..='\u{2069}' | '\u{feff}');
        if c.is_control() || hidden {
            out.extend(c.escape_default());
        } else {
            out.push(c);
        }
    }
    out
}

/// `text` in quotes, escaped and cut to `limit` characters.
pub(crate) fn quoted(text: &str, limit: usize) -> String {
    match text.char_indices().nth(limit) {
        Some((end, _)) => format!("\"{}…\"", escaped(&text[..end])),
        None => format!("\"{}\"", escaped(text)),
    }
}

/// "1 line", "2 lines".
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

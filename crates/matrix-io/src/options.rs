//! What the user may say about a file, and the limits on reading it.

use std::{fmt, str::FromStr};

use crate::error::{Error, Result};

/// Bytes that a sparse or compressed file may expand to unless told otherwise: 4 GiB.
pub const DEFAULT_MAX_EXPANSION: u64 = 4 << 30;

/// What separates the cells of a text table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Delimiter {
    /// `,`
    Comma,
    /// `;`
    Semicolon,
    /// One tab.
    Tab,
    /// Any run of spaces and tabs.
    Space,
    /// `|`
    Pipe,
}

/// The decimal mark of a text table. The other mark may group digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Decimal {
    /// `1,234.5`
    Point,
    /// `1.234,5`
    Comma,
}

/// A word that names no [`Delimiter`] or [`Decimal`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ParseOptionError(&'static str);

impl fmt::Display for ParseOptionError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "expected {}", self.0)
    }
}

impl std::error::Error for ParseOptionError {}

impl Delimiter {
    pub(crate) fn byte(self) -> u8 {
        match self {
            Self::Comma => b',',
            Self::Semicolon => b';',
            Self::Tab => b'\t',
            Self::Space => b' ',
            Self::Pipe => b'|',
        }
    }
}

impl FromStr for Delimiter {
    type Err = ParseOptionError;

    fn from_str(word: &str) -> Result<Self, Self::Err> {
        match word.to_ascii_lowercase().as_str() {
            "comma" | "," => Ok(Self::Comma),
            "semicolon" | ";" => Ok(Self::Semicolon),
            "tab" | "\t" | "\\t" => Ok(Self::Tab),
            "space" | " " => Ok(Self::Space),
            "pipe" | "|" => Ok(Self::Pipe),
            _ => Err(ParseOptionError("comma, semicolon, tab, space or pipe")),
        }
    }
}

impl fmt::Display for Delimiter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Comma => "comma",
            Self::Semicolon => "semicolon",
            Self::Tab => "tab",
            Self::Space => "space",
            Self::Pipe => "pipe",
        })
    }
}

impl FromStr for Decimal {
    type Err = ParseOptionError;

    fn from_str(word: &str) -> Result<Self, Self::Err> {
        match word.to_ascii_lowercase().as_str() {
            "point" | "dot" | "." => Ok(Self::Point),
            "comma" | "," => Ok(Self::Comma),
            _ => Err(ParseOptionError("point or comma")),
        }
    }
}

impl fmt::Display for Decimal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Point => "point",
            Self::Comma => "comma",
        })
    }
}

/// How to read a file. Whatever is `None` is worked out from the file.
#[derive(Clone, Debug)]
#[must_use]
pub struct ReadOptions {
    pub(crate) header: Option<bool>,
    pub(crate) row_names: Option<bool>,
    pub(crate) delimiter: Option<Delimiter>,
    pub(crate) decimal: Option<Decimal>,
    pub(crate) columns: Vec<String>,
    pub(crate) drop_columns: Vec<String>,
    pub(crate) shared_columns: bool,
    pub(crate) max_expansion: u64,
    pub(crate) max_memory: Option<u64>,
    pub(crate) load_up_to: u64,
    flag_suffix: String,
}

impl Default for ReadOptions {
    fn default() -> Self {
        Self {
            header: None,
            row_names: None,
            delimiter: None,
            decimal: None,
            columns: Vec::new(),
            drop_columns: Vec::new(),
            shared_columns: false,
            max_expansion: DEFAULT_MAX_EXPANSION,
            max_memory: None,
            load_up_to: 0,
            flag_suffix: String::new(),
        }
    }
}

impl ReadOptions {
    /// Whether a text table starts with a row of column names.
    pub fn header(self, header: Option<bool>) -> Self {
        Self { header, ..self }
    }

    /// Whether the first column of a text table holds row names.
    pub fn row_names(self, row_names: Option<bool>) -> Self {
        Self { row_names, ..self }
    }

    /// What separates the cells of a text table.
    pub fn delimiter(self, delimiter: Option<Delimiter>) -> Self {
        Self { delimiter, ..self }
    }

    /// The decimal mark of a text table.
    pub fn decimal(self, decimal: Option<Decimal>) -> Self {
        Self { decimal, ..self }
    }

    /// Reads only these columns of a table, in this order; its row names stay. Each is a name in
    /// the header, or a number that counts from 1. Where both could be meant, `=3` is the name and
    /// `@3` the number. An empty list takes all.
    pub fn columns(self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { columns: columns.into_iter().map(Into::into).collect(), ..self }
    }

    /// Leaves out these columns of a table, named as for [`columns`](Self::columns).
    pub fn drop_columns(self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { drop_columns: columns.into_iter().map(Into::into).collect(), ..self }
    }

    /// The columns were named for several files, so one that has none of them is read whole, with a
    /// notice. Unstable: for sgpd's own crates.
    #[doc(hidden)]
    pub fn shared_columns(self, shared_columns: bool) -> Self {
        Self { shared_columns, ..self }
    }

    /// Whether columns are taken or left.
    pub(crate) fn selects(&self) -> bool {
        !(self.columns.is_empty() && self.drop_columns.is_empty())
    }

    /// Bytes that a sparse or compressed file may expand to.
    pub fn max_expansion(self, max_expansion: u64) -> Self {
        Self { max_expansion, ..self }
    }

    /// Bytes that reading may hold. With a limit, .npy and safetensors files are read piecewise,
    /// and other files are refused if they would pass it.
    pub fn max_memory(self, max_memory: Option<u64>) -> Self {
        Self { max_memory, ..self }
    }

    /// Loads a .npy or safetensors array of up to this many bytes whole, which is faster, even
    /// under a memory limit that it fits. The default is 0.
    pub fn load_up_to(self, load_up_to: u64) -> Self {
        Self { load_up_to, ..self }
    }

    /// What messages append to a flag's name, such as `-a` for `--header-a`.
    pub fn flag_suffix(self, suffix: &str) -> Self {
        Self { flag_suffix: suffix.to_owned(), ..self }
    }

    /// The flag that sets an option for this file alone.
    pub(crate) fn flag(&self, name: &str) -> String {
        format!("--{name}{}", self.flag_suffix)
    }

    /// Refuses to hold `bytes` at once if that passes the memory limit.
    pub(crate) fn check_memory(&self, bytes: u64) -> Result<()> {
        let remedy = "give it as a plain .npy file on disk, which is read piece by piece";
        self.check_held(bytes, "it must be held whole", remedy)
    }

    /// The same, with a `cause` and a `remedy` of the caller's.
    pub(crate) fn check_held(&self, bytes: u64, cause: &str, remedy: &str) -> Result<()> {
        match self.max_memory {
            Some(limit) if bytes > limit => Err(Error::bad(format!(
                "{cause}, which takes {} (the memory that is left for it); {remedy}, or raise \
                 --max-memory",
                excess(bytes, limit)
            ))),
            _ => Ok(()),
        }
    }

    /// Refuses `what`, if its `bytes` are more than the `part` of the memory limit that it may take.
    pub(crate) fn check_part(&self, bytes: u64, part: u64, what: &str) -> Result<()> {
        if bytes <= part {
            return Ok(());
        }
        Err(Error::bad(format!(
            "{what} take {}, which is the part of the memory that they may have; raise --max-memory",
            excess(bytes, part)
        )))
    }

    /// Refuses to keep `count` entries as long integers. A job counts them as 64-bit, or its tiles
    /// would show them, so the rest for two inputs must fit in the fifth that it does not plan with.
    pub(crate) fn check_long(&self, count: u64) -> Result<()> {
        let part = self.max_memory.map_or(u64::MAX, |limit| limit / 10);
        self.check_part(count.saturating_mul(24), part, "its long integers")
    }

    /// Refuses to expand a file to `bytes` if that passes the expansion limit.
    pub(crate) fn check_expansion(&self, bytes: u64) -> Result<()> {
        if bytes <= self.max_expansion {
            return Ok(());
        }
        Err(Error::bad(format!(
            "it expands to {}; if that is intended, raise --max-expansion",
            excess(bytes, self.max_expansion)
        )))
    }
}

/// Streams are read only one byte past a limit, so their size is unknown.
fn excess(bytes: u64, limit: u64) -> String {
    match (size(bytes), size(limit)) {
        (bytes, limit) if bytes == limit => format!("more than the limit of {limit}"),
        (bytes, limit) => format!("at least {bytes} where the limit is {limit}"),
    }
}

fn size(bytes: u64) -> String {
    let step = bytes.max(1).ilog2() as usize / 10;
    let unit = ["B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"][step];
    let amount = bytes as f64 / (1u64 << (10 * step)) as f64;
    format!("{}{unit}", (amount * 10.0).round() / 10.0)
}

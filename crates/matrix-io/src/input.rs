//! A matrix that was opened.

use std::{fmt, sync::Arc};

use sgpd_matrix::Source;

/// A matrix that was opened, with what its file says about it.
#[derive(Clone)]
pub struct Input {
    source: Arc<dyn Source>,
    description: String,
    pub(crate) notices: Vec<String>,
    pub(crate) may_have_ids: bool,
    pub(crate) selected: bool,
    pub(crate) is_table: bool,
}

impl Input {
    /// The entries, with their names.
    pub fn source(&self) -> Arc<dyn Source> {
        Arc::clone(&self.source)
    }

    /// One name for each row, if the file has them.
    pub fn row_names(&self) -> Option<&[String]> {
        self.source.row_names()
    }

    /// One name for each column, if the file has them.
    pub fn column_names(&self) -> Option<&[String]> {
        self.source.column_names()
    }

    /// One line on how the file was read. It holds no entry and no control character.
    pub fn description(&self) -> &str {
        &self.description
    }

    /// A sentence for each part of the file that was left out or taken for names though it could
    /// be data, and the reverse. They hold no entry and no control character.
    pub fn notices(&self) -> &[String] {
        &self.notices
    }

    /// Whether the first column was read as data, but could be ids. Unstable: for sgpd's own crates.
    #[doc(hidden)]
    pub fn may_have_ids(&self) -> bool {
        self.may_have_ids
    }

    /// Whether the options that take or leave columns applied. Unstable: for sgpd's own crates.
    #[doc(hidden)]
    pub fn has_chosen_columns(&self) -> bool {
        self.selected
    }

    /// Whether it is a text table or a sheet. Unstable: for sgpd's own crates.
    #[doc(hidden)]
    pub fn is_table(&self) -> bool {
        self.is_table
    }

    pub(crate) fn new(source: impl Source + 'static) -> Self {
        let ((rows, cols), dtype) = (source.shape(), source.dtype());
        let description = if source.is_vector() {
            format!("vector of {rows} {dtype}")
        } else if let Some(dims) = source.stack_dims() {
            format!("{} {dtype}", spell(dims))
        } else {
            format!("{rows}×{cols} {dtype}")
        };
        Self {
            source: Arc::new(source),
            description,
            notices: Vec::new(),
            may_have_ids: false,
            selected: false,
            is_table: false,
        }
    }

    /// Tells of a number like `1e-400`.
    pub(crate) fn note_underflow(&mut self) {
        self.note("numbers too small for float64 read as 0");
        self.notices
            .push("numbers too small for float64 were read as 0; rescale the matrix".into());
    }

    /// Adds to the description.
    pub(crate) fn note(&mut self, note: impl AsRef<str>) {
        self.description += ", ";
        self.description += note.as_ref();
    }
}

/// Dimensions as `3×4×5`.
pub(crate) fn spell(dims: &[impl ToString]) -> String {
    dims.iter().map(ToString::to_string).collect::<Vec<_>>().join("×")
}

impl fmt::Debug for Input {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Input({})", self.description)
    }
}

//! A code as a stored operand's handle keeps it.

use serde::{Deserialize, Serialize};

use super::{CheckError, Code, DegreeTable, Exponents, Side};

/// Unstable. All that [`Code::restore`] needs; the points follow from it.
///
/// The order of the fields is part of the handle's format.
#[doc(hidden)]
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SavedCode {
    name: String,
    exponents: Exponents,
    workers: u32,
    public: Option<Side>,
}

impl Code {
    /// Unstable. The form to store.
    #[doc(hidden)]
    pub fn save(&self) -> SavedCode {
        SavedCode {
            name: self.name().to_owned(),
            exponents: self.table().exponents().clone(),
            workers: self.workers() as u32,
            public: self.public(),
        }
    }

    /// Unstable. Puts a stored code through the checker again.
    #[doc(hidden)]
    pub fn restore(saved: &SavedCode) -> Result<Self, CheckError> {
        let table = DegreeTable::new(saved.exponents.clone(), None)
            .map_err(|error| CheckError::Damaged { why: error.to_string() })?;
        Self::check_public(table.labelled(&saved.name), saved.workers as usize, saved.public)
    }
}

//! The names of the code families.

use std::{fmt, str::FromStr};

use super::TableError;

/// A way to build a degree table for a split.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Family {
    /// Whichever family the planner finds best.
    #[default]
    Auto,
    /// Secure generalized PolyDot codes.
    Sgpd,
    /// Column blocks of B spaced just far enough apart for the masks of A.
    Gapped,
    /// Entangled polynomial codes, with the masks above all data.
    Entangled,
    /// Gap additive secure polynomial codes, which leave many powers unused.
    Gasp,
    /// Codes on roots of unity, whose exponents wrap around.
    Cyclic,
    /// The shortest table that a bounded search finds.
    Searched,
}

impl Family {
    const ALL: [Self; 7] = [
        Self::Auto,
        Self::Sgpd,
        Self::Gapped,
        Self::Entangled,
        Self::Gasp,
        Self::Cyclic,
        Self::Searched,
    ];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Sgpd => "sgpd",
            Self::Gapped => "gapped",
            Self::Entangled => "entangled",
            Self::Gasp => "gasp",
            Self::Cyclic => "cyclic",
            Self::Searched => "searched",
        }
    }
}

impl FromStr for Family {
    type Err = TableError;

    fn from_str(text: &str) -> Result<Self, TableError> {
        let named = |family: &Self| family.name().eq_ignore_ascii_case(text.trim());
        Self::ALL.into_iter().find(named).ok_or_else(|| {
            let names = Self::ALL.map(Self::name).join(", ");
            TableError::new(format!("no code is called {text:?}; choose one of {names}"))
        })
    }
}

impl fmt::Display for Family {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

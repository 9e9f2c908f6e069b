//! What the workers say of a stored operand.

use std::collections::BTreeMap;

use serde::Serialize;

/// Who holds the shares of a stored operand.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct StoredStatus {
    /// Every worker that was given a share.
    pub holders: Vec<HolderStatus>,
    /// How many holders a query needs.
    pub recovery_threshold: usize,
    /// How many more holders can be lost. `None` if too few are left.
    pub spare: Option<usize>,
}

/// One worker's shares of a stored operand.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct HolderStatus {
    /// Where it answered now, or else where it was given its shares.
    pub worker: String,
    /// Why it cannot serve every query, if it cannot.
    pub problem: Option<String>,
}

/// The outcome of removing a stored operand.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Dropped {
    /// The workers that now hold no share of it.
    pub freed: Vec<String>,
    /// The workers that may still hold one, each with the reason.
    pub unreached: BTreeMap<String, String>,
    /// Their places among the handle's lists of shares.
    #[serde(skip)]
    pub(crate) left: Vec<usize>,
}

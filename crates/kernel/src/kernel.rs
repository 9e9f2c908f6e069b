//! The choice of a kernel, and the entry to a product.

use std::str::FromStr;

use rayon::ThreadPool;

use crate::{Control, Modulus, OutOfMemory, Shape, reference};

/// Why a product was not computed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// [`Control::cancel`] was called.
    #[error("the product was cancelled")]
    Cancelled,
    /// The system refused the scratch space.
    #[error("out of memory")]
    OutOfMemory,
    /// A slice is longer or shorter than the shape says.
    #[error("the lengths of the matrices do not match the shape of the product")]
    WrongLength,
}

impl From<OutOfMemory> for Error {
    fn from(_: OutOfMemory) -> Self {
        Self::OutOfMemory
    }
}

/// A name that is not that of a kernel this CPU can run.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct ParseKernelError(String);

/// A way to multiply matrices that this CPU can run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Kernel(&'static str);

impl Kernel {
    /// The fastest kernel for this CPU.
    pub fn auto() -> Self {
        Self("portable")
    }

    /// Every kernel this CPU can run, fastest first.
    pub fn available() -> Vec<Self> {
        vec![Self("portable"), Self("reference")]
    }

    /// The name that [`FromStr`] reads.
    pub fn name(self) -> &'static str {
        self.0
    }

    /// Overwrites `c` with `a` times `b`. All are row-major residues.
    #[allow(clippy::too_many_arguments)]
    pub fn multiply(
        self,
        _pool: &ThreadPool,
        modulus: Modulus,
        shape: Shape,
        a: &[u64],
        b: &[u64],
        c: &mut [u64],
        control: &Control,
    ) -> Result<(), Error> {
        if shape.lengths() != [a.len(), b.len(), c.len()].map(|len| len as u64) {
            return Err(Error::WrongLength);
        }
        reference::multiply(modulus, shape, a, b, c, control)
    }
}

impl FromStr for Kernel {
    type Err = ParseKernelError;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        if name == "auto" {
            return Ok(Self::auto());
        }
        let found = Self::available().into_iter().find(|kernel| kernel.name() == name);
        found.ok_or_else(|| ParseKernelError(format!("no kernel `{name}` here; use `auto`")))
    }
}

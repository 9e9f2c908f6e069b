//! The choice of a kernel, and the entry to a product.

use std::fmt;
use std::str::FromStr;

use rayon::ThreadPool;

use crate::kept::Form;
use crate::plan::Backend;
use crate::team::{Team, UnderWay, WORD};
use crate::view::{View, ViewMut};
use crate::{Control, Kept, KeptBuilder, Modulus, OutOfMemory, Shape, reference};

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
#[error("{cause}; use auto, or one of {}", available_names())]
pub struct ParseKernelError {
    cause: String,
}

fn available_names() -> String {
    Kernel::available().into_iter().map(Kernel::name).collect::<Vec<_>>().join(", ")
}

/// A way to multiply matrices that this CPU can run. All kernels give the same result.
///
/// It parses from `auto`, `ifma`, `avx512`, `portable` or `reference`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Kernel {
    name: &'static str,
    /// `None` for the reference.
    pub(crate) backend: Option<Backend>,
}

impl Kernel {
    /// The fastest kernel for this CPU.
    pub fn auto() -> Self {
        Self::available()[0]
    }

    /// Every kernel this CPU can run, fastest first.
    pub fn available() -> Vec<Self> {
        let backends = [
            #[cfg(target_arch = "x86_64")]
            ("ifma", crate::simd::Avx512Ifma::detect().map(Backend::Ifma)),
            #[cfg(target_arch = "x86_64")]
            ("avx512", crate::simd::Avx512::detect().map(Backend::Avx512)),
            ("portable", Some(Backend::portable())),
        ];
        let detected = backends.into_iter().filter(|(_, backend)| backend.is_some());
        detected
            .chain([("reference", None)])
            .map(|(name, backend)| Self { name, backend })
            .collect()
    }

    /// The name that [`FromStr`] reads.
    pub fn name(self) -> &'static str {
        self.name
    }

    /// Overwrites `c` with `a` times `b`. All three are row-major matrices of residues. After an
    /// error, `c` holds nothing of use.
    ///
    /// Call it from a thread outside `pool`. It hands the pool short rounds of work, so several
    /// products can share one pool and all advance. The calling thread does the work itself if the
    /// product is tiny, the pool has one thread, or the kernel is `reference`.
    #[allow(clippy::too_many_arguments)]
    pub fn multiply(
        self,
        pool: &ThreadPool,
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
        let (team, _counted) = (Team::new(pool, control), UnderWay::begin());
        if a.is_empty() || b.is_empty() {
            return team.for_each(c, 1, WORD, |_, c| c.fill(0));
        }
        match self.backend {
            Some(backend) => backend.plan(modulus, team.threads).multiply(team, shape, a, b, c),
            None => reference::multiply(modulus, shape, a, b, c, control),
        }
    }

    /// Starts a kept matrix of `inner` rows and `cols` columns, for this kernel. Unstable.
    #[doc(hidden)]
    pub fn keep(
        self,
        modulus: Modulus,
        inner: usize,
        cols: usize,
    ) -> Result<KeptBuilder, OutOfMemory> {
        KeptBuilder::new(modulus, inner, cols, self.backend)
    }

    /// As [`multiply`](Self::multiply), for `rows` rows times a kept matrix. Unless it is thin,
    /// the kernel that it was made for does the work. Unstable.
    #[doc(hidden)]
    pub fn multiply_kept(
        self,
        pool: &ThreadPool,
        rows: usize,
        a: &[u64],
        kept: &Kept,
        c: &mut [u64],
        control: &Control,
    ) -> Result<(), Error> {
        let (modulus, shape) = (kept.modulus(), Shape::new(rows, kept.inner(), kept.cols()));
        let _counted = UnderWay::begin();
        let ([a_len, _, c_len], team) = (shape.lengths(), Team::new(pool, control));
        if [a_len, c_len] != [a.len() as u64, c.len() as u64] {
            return Err(Error::WrongLength);
        }
        match (&kept.form, self.backend) {
            (Form::Packed(_), _) if rows == 0 => Ok(()),
            (Form::Packed(packed), _) => {
                let (a, c) = (View::new(a, rows, shape.inner), ViewMut::new(c, rows, shape.cols));
                packed.multiply(team, a, c)
            }
            (Form::Words(b), Some(backend)) if !a.is_empty() && !b.is_empty() => {
                backend.plan(modulus, team.threads).for_kept().multiply(team, shape, a, b, c)
            }
            (Form::Words(b), _) => self.multiply(pool, modulus, shape, a, b, c, control),
        }
    }
}

impl fmt::Display for Kernel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name)
    }
}

impl FromStr for Kernel {
    type Err = ParseKernelError;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        if let Some(kernel) = Self::available().into_iter().find(|kernel| kernel.name == name) {
            return Ok(kernel);
        }
        let cause = match name {
            "auto" => return Ok(Self::auto()),
            "ifma" => "this CPU lacks AVX-512 IFMA, which the ifma kernel needs".into(),
            "avx512" => "this CPU lacks AVX-512, which the avx512 kernel needs".into(),
            _ => format!("there is no kernel named {name:?}"),
        };
        Err(ParseKernelError { cause })
    }
}

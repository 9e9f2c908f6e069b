//! The handle in memory.
//!
//! Inside, a stored matrix is always a right operand, *the kept matrix*: a left one is transposed.

use std::{
    collections::HashSet,
    fmt, io,
    ops::Range,
    path::{Path, PathBuf},
    str::FromStr,
    sync::Arc,
};

use serde::{Deserialize, Serialize};
use sgpd_core::{SavedWitness, Witness, codes::Code, numbers::Anchor};

use super::Dropped;
use crate::{
    Dtype, Error, Matrix, Precision, Side, Source,
    workers::{Identity, ShareName},
};

/// The side of a product on which a stored matrix M stands.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum StoredSide {
    /// It serves X·M.
    #[default]
    Right,
    /// It serves M·X.
    Left,
}

impl FromStr for StoredSide {
    type Err = Error;

    fn from_str(word: &str) -> Result<Self, Error> {
        match word.to_ascii_lowercase().as_str() {
            "right" => Ok(Self::Right),
            "left" => Ok(Self::Left),
            _ => Err(Error::input("the side is right, for X·M, or left, for M·X")),
        }
    }
}

impl fmt::Display for StoredSide {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Left { "left" } else { "right" })
    }
}

/// A matrix whose shares the workers keep. Clones are cheap.
///
/// It is as confidential as the matrix, and must stay secret for a public matrix too: whoever has
/// it can read the shares, and forge answers. Dropping it removes nothing from the workers.
#[derive(Clone)]
pub struct Stored(pub(crate) Arc<Handle>);

#[derive(Clone)]
pub(crate) struct Handle {
    pub address: Address,
    pub side: StoredSide,
    pub vector: bool,
    /// Whether the parts hold two real columns for each of the kept matrix's.
    pub complex: bool,
    /// Of the kept matrix's rows and columns.
    pub names: [Option<Vec<String>>; 2],
    /// Its columns, from left to right. There are none until a `store` has finished.
    pub parts: Vec<Arc<Part>>,
    /// Shares that may exist and serve no query.
    pub loose: Vec<Shares>,
}

/// How the cluster was reached.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Address {
    pub workers: Vec<String>,
    pub tls_dir: Option<String>,
    pub insecure: bool,
    pub allow_shared_certificate: bool,
}

/// Columns that were stored together.
pub(crate) struct Part {
    pub code: Arc<Code>,
    pub anchor: Arc<Anchor>,
    /// For each point, the worker that took its share of every piece, if one did.
    pub holders: Vec<Option<Holder>>,
    /// The columns in each tile but the last.
    pub tile_cols: usize,
    /// For each tile, a piece for each prime.
    pub tiles: Vec<Vec<Arc<Piece>>>,
}

/// One encoding of one tile.
pub(crate) struct Piece {
    /// Of each point's share.
    pub names: Vec<ShareName>,
    pub saved: SavedWitness,
    pub witness: Arc<Witness>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Holder {
    pub identity: Identity,
    /// Where it was when it took its shares.
    pub label: String,
}

/// Names that may be shown to one worker, and to no other.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Shares {
    pub holder: Holder,
    pub names: Vec<ShareName>,
}

impl Address {
    /// This one, with the workers of `earlier` too, which may still hold shares.
    pub fn with(mut self, earlier: &Self) -> Self {
        let others = earlier.workers.iter().filter(|worker| !self.workers.contains(worker));
        self.workers.extend(others.cloned().collect::<Vec<_>>());
        self
    }
}

impl Part {
    pub fn cols(&self) -> usize {
        self.anchor.shape().1
    }

    /// The columns of one tile, within the part.
    pub fn tile(&self, index: usize) -> Range<usize> {
        index * self.tile_cols..self.cols().min((index + 1) * self.tile_cols)
    }

    pub fn shares(&self) -> impl Iterator<Item = Shares> {
        self.holders.iter().enumerate().filter_map(|(point, holder)| {
            let names = self.tiles.iter().flatten().map(|piece| piece.names[point]).collect();
            Some(Shares { holder: holder.clone()?, names })
        })
    }
}

impl Handle {
    pub fn empty(address: Address) -> Self {
        let (side, names, parts, loose) = Default::default();
        Self { address, side, vector: false, complex: false, names, parts, loose }
    }

    /// Whether the kept matrix is the user's, transposed.
    pub fn is_turned(&self) -> bool {
        self.side == StoredSide::Left && !self.vector
    }

    /// How many holders could be lost when the matrix was stored.
    pub fn spare(&self) -> usize {
        let spare = |part: &Arc<Part>| {
            part.holders.iter().flatten().count().saturating_sub(part.code.recovery_threshold())
        };
        self.parts.iter().map(spare).min().unwrap_or(0)
    }

    /// The kept matrix's columns.
    pub fn cols(&self) -> usize {
        self.parts.iter().map(|part| part.cols()).sum::<usize>() >> u8::from(self.complex)
    }

    /// Every share that may exist.
    pub fn all_shares(&self) -> Vec<Shares> {
        self.parts.iter().flat_map(|part| part.shares()).chain(self.loose.clone()).collect()
    }

    /// The first part, or the error for a handle that serves no query.
    pub fn first(&self) -> Result<&Part, Error> {
        match self.parts.first() {
            Some(part) => Ok(part),
            None if self.loose.is_empty() => {
                Err(Error::cluster("this matrix's shares were dropped; store it again"))
            }
            None => Err(Error::cluster(
                "this handle is from a `store` or a `drop` that did not finish; `drop` it to free \
                 the workers, and store the matrix again",
            )),
        }
    }
}

impl Stored {
    /// Rows and columns. A vector is one column, and a handle that is not whole has neither.
    pub fn shape(&self) -> (usize, usize) {
        let inner = self.0.parts.first().map_or(0, |part| part.anchor.shape().0);
        let cols = self.0.cols();
        if self.0.is_turned() { (cols, inner) } else { (inner, cols) }
    }

    /// Whether the matrix is a one-dimensional array.
    pub fn is_vector(&self) -> bool {
        self.0.vector
    }

    /// The type of the matrix's entries.
    pub fn dtype(&self) -> Dtype {
        let dtype = self.0.parts.first().map_or(Dtype::F64, |part| part.anchor.dtype());
        if self.0.complex { dtype.complex() } else { dtype }
    }

    /// The side on which the matrix stands.
    pub fn side(&self) -> StoredSide {
        self.0.side
    }

    /// Whether the workers were given the matrix without masks.
    pub fn is_public(&self) -> bool {
        self.0.parts.iter().any(|part| part.code.masks(Side::B) == 0)
    }

    /// How many workers together learn nothing.
    pub fn colluding(&self) -> usize {
        self.0.parts.iter().map(|part| part.code.colluding()).min().unwrap_or(0)
    }

    /// The precision of every query.
    pub fn precision(&self) -> Precision {
        self.0.parts.first().map_or(Precision::Single, |part| part.anchor.arithmetic().precision())
    }

    /// The modulus of every query, if it was stored with one.
    pub fn modulus(&self) -> Option<u128> {
        self.0.parts.first().and_then(|part| part.anchor.arithmetic().modulus())
    }

    /// One name for each row, if the matrix had them.
    pub fn row_names(&self) -> Option<&[String]> {
        self.0.names[usize::from(self.0.is_turned())].as_deref()
    }

    /// One name for each column, if the matrix had them.
    pub fn column_names(&self) -> Option<&[String]> {
        self.0.names[usize::from(!self.0.is_turned())].as_deref()
    }

    /// Whether it serves queries. One from a `store` that did not finish serves only to clean up.
    pub fn is_whole(&self) -> bool {
        !self.0.parts.is_empty()
    }

    /// The workers' addresses when it was stored, as they were typed.
    pub fn workers(&self) -> &[String] {
        &self.0.address.workers
    }

    /// The master's credentials when it was stored, and whether plain text and shared certificates
    /// were allowed. Unstable: it serves the command.
    #[doc(hidden)]
    pub fn access(&self) -> (Option<PathBuf>, bool, bool) {
        let Address { tls_dir, insecure, allow_shared_certificate, .. } = &self.0.address;
        (tls_dir.as_ref().map(|dir| Path::new(dir).into()), *insecure, *allow_shared_certificate)
    }

    /// What is left of it after `dropped`: the names of the shares that may still exist. Unstable: it
    /// serves the command.
    #[doc(hidden)]
    pub fn remainder(&self, dropped: &Dropped) -> Self {
        let lists = self.0.all_shares().into_iter().enumerate();
        let loose = lists.filter(|(at, _)| dropped.left.contains(at)).map(|x| x.1).collect();
        Self(Arc::new(Handle { loose, ..Handle::empty(self.0.address.clone()) }))
    }

    /// About the bytes that it takes in memory. Unlike its file's length, they follow from shapes
    /// alone, so tiles may depend on them. Unstable: it serves the command.
    #[doc(hidden)]
    pub fn held_bytes(&self) -> u64 {
        let of_part = |part: &Arc<Part>| {
            let ((inner, cols), split) = (part.anchor.shape(), part.code.split());
            let terms = split.s() * split.d() + part.code.colluding();
            // Four vectors for each term and for B, both as saved and ready for use.
            let of_tile = 2 * 32 * (inner.div_ceil(split.s()) * terms + inner);
            let primes = part.anchor.arithmetic().primes().len();
            (primes * (of_tile * part.tiles.len() + 32 * cols) + 64 * (inner + cols)) as u64
        };
        self.0.parts.iter().map(of_part).sum()
    }

    /// A handle that serves only to drop the shares that `other` does not name. Unstable: it serves
    /// the Python package.
    #[doc(hidden)]
    pub fn without(&self, other: &Self) -> Self {
        let spared = other.0.all_shares().into_iter().flat_map(|list| list.names);
        let spared: HashSet<_> = spared.map(|name| name.0).collect();
        let mut loose = self.0.all_shares();
        loose.retain_mut(|list| {
            list.names.retain(|name| !spared.contains(&name.0));
            !list.names.is_empty()
        });
        Self(Arc::new(Handle { loose, ..Handle::empty(self.0.address.clone()) }))
    }

    /// Whether it names no share at all. Unstable: it serves the command.
    #[doc(hidden)]
    pub fn is_emptied(&self) -> bool {
        self.0.parts.is_empty() && self.0.loose.is_empty()
    }
}

impl fmt::Debug for Stored {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (rows, cols) = self.shape();
        write!(f, "Stored({rows}×{cols} {}, {})", self.dtype(), self.side())
    }
}

/// A stored matrix's shape and names, for the checks that every pair of operands goes through.
pub(crate) struct Outline(pub Stored);

impl Source for Outline {
    fn shape(&self) -> (usize, usize) {
        self.0.shape()
    }

    fn dtype(&self) -> Dtype {
        self.0.dtype()
    }

    fn is_vector(&self) -> bool {
        self.0.is_vector()
    }

    fn row_names(&self) -> Option<&[String]> {
        self.0.row_names()
    }

    fn column_names(&self) -> Option<&[String]> {
        self.0.column_names()
    }

    fn read(&self, _: Range<usize>, _: Range<usize>) -> io::Result<Matrix> {
        Err(io::Error::other("its entries are on the workers"))
    }
}

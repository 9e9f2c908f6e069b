//! A matrix that is to be stored, turned into a right operand and fitted to what it joins.

use std::{io, ops::Range, sync::Arc};

use sgpd_core::numbers::{Arithmetic, NumberError};
use sgpd_matrix::{Reordered, Transposed};

use super::{
    align::{self, Alignment},
    batch::spell,
    operands::{check_fixed, paired_columns, refuse_modulus, restated},
};
use crate::{
    DegreeTable, Dtype, Error, Matrix, Options, Side, Source, Split, StoreOptions, Stored,
    StoredSide,
    error::Blame,
    stored::{Earlier, Handle, Part},
};

#[derive(Clone)]
pub(super) struct KeptMatrix {
    /// Real: a complex matrix has two columns for each of its own.
    pub source: Arc<dyn Source>,
    pub complex: bool,
    /// The same before its parts were taken, with its names.
    given: Arc<dyn Source>,
    pub arithmetic: Arithmetic,
    /// For the planner, with the matrix on the right.
    pub options: Options,
    /// Whether the matrix is a left operand, transposed.
    pub turned: bool,
    pub notices: Vec<String>,
    side: StoredSide,
    /// Whether `source` is the transpose of what the user gave.
    transposed: bool,
}

impl KeptMatrix {
    pub fn new(matrix: Arc<dyn Source>, store: &StoreOptions) -> Result<Self, Error> {
        if let Some(dims) = matrix.stack_dims() {
            return Err(Error::input(format!(
                "only a matrix or a vector can be stored, and this is a {} stack; store each of \
                 its matrices, or reshape it",
                spell(dims)
            )));
        }
        let appended = match &store.earlier {
            Some(Earlier::Appended(stored)) => Some(stored),
            _ => None,
        };
        let side = store.side.or(appended.map(Stored::side)).unwrap_or_default();
        let turned = side == StoredSide::Left;
        // A vector stands as a column, which serves on either side.
        let transposed = turned != store.transpose && !matrix.is_vector();
        let mut source = if transposed { Arc::new(Transposed(matrix)) } else { matrix };
        check_shape(&*source)?;

        let mut options = store.options.clone().public(store.public.then_some(Side::B));
        if turned {
            options.split = options.split.map(Split::transposed);
            options.plan = options.plan.as_ref().map(DegreeTable::transposed);
        }
        if let Some(Earlier::Replaced(stored)) = &store.earlier
            && stored.colluding() > options.colluding
        {
            let colluding = stored.colluding();
            return Err(Error::input(format!(
                "the matrix that this one replaces is stored against {colluding} colluding \
                 workers; pass --colluding {colluding}, or `drop` it first to store with fewer"
            )));
        }
        let mut notices = Vec::new();
        if let Some(stored) = appended {
            check_appended(stored, &*source, side, store)?;
            let names = [stored.0.names[0].as_deref(), source.row_names()];
            let Alignment { order, notice } = align::decide_appended(names, options.align, turned)?;
            notices.extend(notice);
            if let Some(order) = order {
                source = Arc::new(Reordered::new(source, order));
            }
            options.stragglers = options.stragglers.or(Some(stored.0.spare()));
            (options.colluding, options.modulus) = (stored.colluding(), stored.modulus());
            options.precision = options.modulus.is_none().then(|| stored.precision());
        }
        let (given, complex) = (source.clone(), source.dtype().is_complex());
        if complex {
            refuse_modulus(options.modulus)?;
            source = paired_columns(source);
        }
        let is_float64 = |x: &Stored| x.dtype().part() == Dtype::F64 && x.modulus().is_none();
        if appended.is_some_and(is_float64) && source.dtype() != Dtype::F64 {
            source = Arc::new(Float64(source));
        }
        let (dtype, inner) = (source.dtype(), source.shape().0);
        let arithmetic = Arithmetic::for_anchor(dtype, inner, options.precision, options.modulus);
        let arithmetic = arithmetic.map_err(Blame::blame)?;
        Ok(Self { source, complex, given, arithmetic, options, turned, notices, side, transposed })
    }

    /// Words an error for the matrix as the user gave it.
    pub fn blame(&self, mut error: NumberError) -> Error {
        if let (true, NumberError::NotFinite { col, .. }) = (self.complex, &mut error) {
            *col = col.div_ceil(2);
        }
        restated(error, "the matrix", self.transposed).blame()
    }

    /// The handle once `part` is in place, after the parts of `earlier` or in their stead.
    pub fn join(&self, earlier: &Handle, part: Part, is_appended: bool) -> Handle {
        let [rows, cols] = [self.given.row_names(), self.given.column_names()];
        let (width, part) = (self.given.shape().1, Arc::new(part));
        if !is_appended {
            let (side, vector, complex) = (self.side, self.given.is_vector(), self.complex);
            let names = [rows, cols].map(|names| names.map(Vec::from));
            let (address, loose) = (earlier.address.clone(), earlier.all_shares());
            return Handle { address, side, vector, complex, names, parts: vec![part], loose };
        }
        let mut handle = earlier.clone();
        // Later parts and queries are matched against the first names that the rows were given.
        handle.names[0] = handle.names[0].take().or(rows.map(Vec::from));
        // Where only some columns have names, the others' are empty.
        if cols.is_some() || handle.names[1].is_some() {
            let before = earlier.cols();
            let names = handle.names[1].get_or_insert_with(|| vec![String::new(); before]);
            names.extend_from_slice(cols.unwrap_or_default());
            names.resize(before + width, String::new());
        }
        handle.parts.push(part);
        handle
    }
}

fn check_shape(source: &dyn Source) -> Result<(), Error> {
    let (rows, cols) = source.shape();
    if rows == 0 || cols == 0 {
        return Err(Error::input(
            "the matrix has no entries, so there is nothing to store; give it a row and a column",
        ));
    }
    let miscounted = |names: Option<&[String]>, len| names.is_some_and(|names| names.len() != len);
    if miscounted(source.row_names(), rows) || miscounted(source.column_names(), cols) {
        return Err(Error::input("the matrix needs one name for each row, or for each column"));
    }
    Ok(())
}

fn check_appended(
    stored: &Stored,
    source: &dyn Source,
    side: StoredSide,
    store: &StoreOptions,
) -> Result<(), Error> {
    let inner = stored.0.first()?.anchor.shape().0;
    check_fixed(stored, &store.options)?;
    let (old, new) = (stored.dtype(), source.dtype());
    // Every part must give a query the same type of result.
    let is_narrow = |dtype: Dtype| dtype.size() <= if dtype.is_float() { 4 } else { 2 };
    let kind = |dtype: Dtype| (dtype.part().is_float(), is_narrow(dtype.part()));
    let is_alike = kind(old) == kind(new) || old.part() == Dtype::F64 || stored.modulus().is_some();
    let problem = if stored.is_vector() {
        "is a vector; store it as a matrix of one column".into()
    } else if side != stored.side() {
        format!("is a {} operand; leave out --side", stored.side())
    } else if stored.colluding() > 0 && store.public != stored.is_public() {
        let (is, remedy) = if store.public { ("secret", "leave out") } else { ("public", "add") };
        format!("is {is}, and so is whatever is appended to it; {remedy} --public")
    } else if source.shape().0 != inner {
        let lines = if stored.0.is_turned() { "columns" } else { "rows" };
        format!("has {inner} {lines}, and this one has {}; they must be equal", source.shape().0)
    } else if !is_alike || old.is_complex() != new.is_complex() {
        format!("holds {old}, and this one holds {new}; convert it to {old}")
    } else {
        return Ok(());
    };
    Err(Error::input(format!("cannot append: the stored matrix {problem}")))
}

/// A table of whole numbers reads as integers, and may still be appended to one of floats.
struct Float64(Arc<dyn Source>);

impl Source for Float64 {
    fn shape(&self) -> (usize, usize) {
        self.0.shape()
    }

    fn dtype(&self) -> Dtype {
        Dtype::F64
    }

    fn read(&self, rows: Range<usize>, cols: Range<usize>) -> io::Result<Matrix> {
        let mut entries = vec![0.0; rows.len() * cols.len()];
        self.0.read(rows.clone(), cols.clone())?.copy_floats(&mut entries, cols.len());
        Matrix::new(rows.len(), cols.len(), entries).map_err(io::Error::other)
    }
}

//! The two operands, turned as `numpy.matmul` turns them, and matched by their names.

use std::sync::Arc;

use sgpd_matrix::{Reordered, Transposed};

use super::{
    align::{self, Alignment, Side},
    batch::{Batch, spell},
};
use crate::{Error, Options, Source};

pub(super) struct Inputs {
    pub a: Arc<dyn Source>,
    pub b: Arc<dyn Source>,
    pub batch: Batch,
    /// For A and for B, where each inner index came from, if they were moved.
    pub orders: [Option<Arc<[usize]>>; 2],
    /// What the user should know about how they were matched.
    pub notices: Vec<String>,
}

impl Inputs {
    /// If the names call for it, the `moving` side is reordered.
    pub fn new(
        [a, b]: [Arc<dyn Source>; 2],
        options: &Options,
        moving: Side,
    ) -> Result<Self, Error> {
        let transpose = options.transpose;
        let vector = [a.is_vector(), b.is_vector()];
        let turn = |source: Arc<dyn Source>, turn: bool| -> Arc<dyn Source> {
            if turn { Arc::new(Transposed(source)) } else { source }
        };
        let batch = Batch::new([&*a, &*b], transpose)?;
        let [(_, inner), (b_rows, _)] = batch.shapes();
        if inner != b_rows {
            return Err(mismatch(&batch, vector, transpose));
        }
        let (a, b) = (batch.fold(0, a), batch.fold(1, b));
        let names = [a.column_names(), b.row_names()];
        for (side, names) in ["A", "B"].into_iter().zip(names) {
            if let Some(count) = names.map(<[_]>::len).filter(|&count| count != inner) {
                return Err(Error::input(format!(
                    "{side} has {count} names for an inner dimension of {inner}; give one for each"
                )));
            }
        }
        let Alignment { order, notice } = align::decide(names, options.align, moving)?;
        let order: Option<Arc<[usize]>> = order.map(Into::into);
        let orders = [Side::A, Side::B].map(|side| order.clone().filter(|_| side == moving));
        let (a, b) = match (order, moving) {
            (None, _) => (a, b),
            (Some(order), Side::A) => {
                (turn(Arc::new(Reordered::new(turn(a, true), order.to_vec())), true), b)
            }
            (Some(order), Side::B) => (a, Arc::new(Reordered::new(b, order.to_vec())) as _),
        };
        let notices = notice.into_iter().collect();
        Ok(Self { a, b, batch, orders, notices })
    }
}

fn mismatch(batch: &Batch, vector: [bool; 2], transposed: [bool; 2]) -> Error {
    let [a, b] = batch.shapes();
    let all = |side: usize, rows, cols| spell(&[batch.stacks()[side], &[rows, cols]].concat());
    let describe = |side: usize| match ([a, b][side], vector[side], transposed[side]) {
        ((rows, cols), true, _) => format!("a vector of {}", rows * cols),
        ((rows, cols), false, true) => format!("{} once transposed", all(side, rows, cols)),
        ((rows, cols), false, false) => all(side, rows, cols),
    };
    let flip = |side: usize| {
        let verb = if transposed[side] { "dropping" } else { "adding" };
        format!("{verb} --transpose-{}", ["a", "b"][side])
    };
    let mut fixes = Vec::new();
    if !vector[0] && a.0 == b.0 {
        fixes.push(flip(0));
    }
    if !vector[1] && a.1 == b.1 {
        fixes.push(flip(1));
    }
    if fixes.is_empty() && vector == [false; 2] && a.0 == b.1 {
        fixes.push(format!("{} and {}, or swapping A and B,", flip(0), flip(1)));
    }
    let remedy = if fixes.is_empty() {
        "check the inputs' shapes".to_owned()
    } else {
        format!("{} would make them match", fixes.join(" or "))
    };
    Error::input(format!(
        "the shapes do not match: A is {} and B is {}, but A needs as many columns as B has \
         rows; {remedy}",
        describe(0),
        describe(1)
    ))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Labelled, Matrix};

    fn vector(entries: [i32; 3], names: &[&str]) -> Arc<dyn Source> {
        let vector = Matrix::new(3, 1, entries.into()).unwrap().into_vector();
        Arc::new(Labelled::new(Arc::new(vector)).rows(names.iter().copied()))
    }

    #[test]
    fn only_the_side_that_may_move_is_reordered() {
        let pair = || [vector([1, 2, 3], &["x", "y", "z"]), vector([30, 10, 20], &["z", "x", "y"])];
        for (side, expected) in
            [(Side::B, [[1, 2, 3], [10, 20, 30]]), (Side::A, [[3, 1, 2], [30, 10, 20]])]
        {
            let Inputs { a, b, batch, .. } =
                Inputs::new(pair(), &Options::default(), side).unwrap();
            assert!(a.is_resident() && b.is_resident() && batch.dims.is_empty());
            let read = [a.read(0..1, 0..3), b.read(0..3, 0..1)];
            assert_eq!(read.map(|x| x.unwrap().to_vec::<i32>().unwrap()), expected);
        }
    }

    #[test]
    fn too_few_names_are_an_error() {
        let pair = [vector([1; 3], &["x", "y", "z"]), vector([1; 3], &["y", "x"])];
        let error = Inputs::new(pair, &Options::default(), Side::B).err().unwrap();
        assert!(error.to_string().contains("B has 2 names"));
    }
}

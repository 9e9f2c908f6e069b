//! The two operands, turned as `numpy.matmul` turns them.

use std::sync::Arc;

use sgpd_kernel::Shape;
use sgpd_matrix::Transposed;

use crate::{Error, Source};

pub(super) struct Inputs {
    pub a: Arc<dyn Source>,
    pub b: Arc<dyn Source>,
    pub shape: Shape,
    /// The result's dimensions: a vector's is dropped.
    pub dims: Vec<usize>,
}

impl Inputs {
    pub fn new([a, b]: [Arc<dyn Source>; 2], transpose: [bool; 2]) -> Result<Self, Error> {
        let vector = [a.is_vector(), b.is_vector()];
        let turn =
            |source, turn: bool| if turn { Arc::new(Transposed(source)) as _ } else { source };
        // A vector stands as a column, so on the left it is laid down.
        let a = turn(a, transpose[0] || vector[0]);
        let b = turn(b, transpose[1] && !vector[1]);
        let ((rows, inner), (b_rows, cols)) = (a.shape(), b.shape());
        if inner != b_rows {
            return Err(mismatch([a.shape(), b.shape()], vector, transpose));
        }
        let dims = [rows, cols].into_iter().zip(vector).filter(|x| !x.1).map(|x| x.0).collect();
        Ok(Self { a, b, shape: Shape::new(rows, inner, cols), dims })
    }
}

fn mismatch([a, b]: [(usize, usize); 2], vector: [bool; 2], transposed: [bool; 2]) -> Error {
    let describe = |side: usize| match ([a, b][side], vector[side], transposed[side]) {
        ((rows, cols), true, _) => format!("a vector of {}", rows * cols),
        ((rows, cols), false, true) => format!("{rows}×{cols} once transposed"),
        ((rows, cols), false, false) => format!("{rows}×{cols}"),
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

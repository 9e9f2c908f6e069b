//! Stacks of matrices, broadcast as `numpy.matmul` does, as a few products of plain matrices.
//!
//! An axis that only A has adds rows to A, and one that only B has adds columns to B, so a shared
//! matrix is sent once. The axes that both have count the *members*: products with nothing in common.
//! A *line* is a row of A or a column of B.

use std::{io, sync::Arc};

use sgpd_matrix::{Folded, Transposed, Walk};

use crate::{Error, Matrix, Source};

/// The most windows that are joined into one piece for the sink.
const JOINED: usize = 1024;

pub(super) struct Batch {
    /// The result's dimensions: a vector's is dropped.
    pub dims: Vec<usize>,
    pub members: usize,
    sides: [Given; 2],
    /// Through the result's matrices, from member to member.
    shared: Walk,
}

/// One operand, as the user gave it.
struct Given {
    /// The dimensions before its matrices' own.
    stack: Vec<usize>,
    /// The rows and columns of each matrix.
    each: (usize, usize),
    vector: bool,
    /// Whether its lines are its columns.
    by_columns: bool,
    /// Through its own matrices: member after member.
    walk: Walk,
    /// Through the result's matrices, within one member.
    own: Walk,
}

/// A rectangle of one member's product, with its first row and column there.
pub(super) struct Settled {
    pub member: usize,
    pub at: (usize, usize),
    pub piece: Matrix,
}

impl Given {
    fn new(name: &str, source: &dyn Source, by_columns: bool) -> Result<Self, Error> {
        let (stack, each) = match source.stack_dims() {
            None => (&[][..], source.shape()),
            Some([stack @ .., rows, cols])
                if (stack.iter().fold(*rows, |all, &dim| all.saturating_mul(dim)), *cols)
                    == source.shape() =>
            {
                (stack, (*rows, *cols))
            }
            Some(_) => {
                return Err(Error::input(format!(
                    "the dimensions of {name} do not fit its rows and columns; correct its source"
                )));
            }
        };
        let (vector, (walk, own)) = (source.is_vector(), Default::default());
        Ok(Self { stack: stack.into(), each, vector, by_columns: by_columns || vector, walk, own })
    }

    /// The lines of each matrix, and their length.
    fn lines(&self) -> (usize, usize) {
        if self.by_columns { (self.each.1, self.each.0) } else { self.each }
    }

    fn spelled(&self) -> String {
        spell(&[&self.stack[..], &[self.each.0, self.each.1]].concat())
    }
}

impl Batch {
    /// `transpose` applies to each matrix of a stack.
    pub fn new([a, b]: [&dyn Source; 2], transpose: [bool; 2]) -> Result<Self, Error> {
        let mut sides = [Given::new("A", a, transpose[0])?, Given::new("B", b, !transpose[1])?];
        let (mut dims, mut shared) = (Vec::new(), Walk::default());
        let (mut strides, mut stride) = ([1usize; 2], 1usize);
        let mut alone = [Walk::default(), Walk::default()];
        // From the innermost axis outwards.
        for axis in 0..sides[0].stack.len().max(sides[1].stack.len()) {
            let lens = sides.each_ref().map(|x| *x.stack.iter().rev().nth(axis).unwrap_or(&1));
            let len = if lens[0] == 1 { lens[1] } else { lens[0] };
            match lens {
                [1, 1] => {}
                [_, 1] | [1, _] => {
                    let side = usize::from(lens[0] == 1);
                    alone[side].0.insert(0, (len, strides[side]));
                    sides[side].own.0.insert(0, (len, stride));
                }
                [x, y] if x == y => {
                    shared.0.insert(0, (len, stride));
                    sides.iter_mut().zip(strides).for_each(|(x, by)| x.walk.0.insert(0, (len, by)));
                }
                [x, y] => {
                    return Err(Error::input(format!(
                        "the shapes do not match: A is {} and B is {}, but stacks of {x} and of \
                         {y} matrices cannot be paired; make them equal, or one of them 1",
                        sides[0].spelled(),
                        sides[1].spelled()
                    )));
                }
            }
            strides = [0, 1].map(|side| strides[side].saturating_mul(lens[side]));
            stride = stride.saturating_mul(len);
            dims.insert(0, len);
        }
        let is_stack = !dims.is_empty();
        dims.extend(sides.iter().filter(|x| !x.vector).map(|x| x.lines().0));
        let bytes = dims.iter().try_fold(16usize, |all, &dim| all.checked_mul(dim.max(1)));
        if is_stack && bytes.is_none() {
            let dims = spell(&dims);
            return Err(Error::input(format!("a result of {dims} is too large; check the shapes")));
        }
        let mut members = shared.count();
        sides.iter_mut().zip(alone).for_each(|(side, alone)| side.walk.0.extend(alone.0));
        if members != 1 && dims.contains(&0) {
            members = 1;
            sides.iter_mut().for_each(|side| side.walk = Walk(vec![(0, 1)]));
        }
        Ok(Self { dims, members, sides, shared })
    }

    /// Whether neither operand is a stack.
    pub fn is_flat(&self) -> bool {
        self.sides.iter().all(|side| side.stack.is_empty())
    }

    /// The rows and columns of each matrix of A and of B, once they are turned.
    pub fn shapes(&self) -> [(usize, usize); 2] {
        let (cols, inner) = self.sides[1].lines();
        [self.sides[0].lines(), (inner, cols)]
    }

    /// The dimensions before the matrices' own, for A and for B.
    pub fn stacks(&self) -> [&[usize]; 2] {
        self.sides.each_ref().map(|side| &side.stack[..])
    }

    /// A (side 0) or B, as one matrix that has the members' lines one after another.
    pub fn fold(&self, side: usize, source: Arc<dyn Source>) -> Arc<dyn Source> {
        let Given { stack, each, by_columns, walk, .. } = &self.sides[side];
        let (source, turn): (Arc<dyn Source>, _) = if stack.is_empty() {
            (source, *by_columns != (side == 1))
        } else {
            let folded = Folded { source, each: *each, turned: *by_columns, walk: walk.clone() };
            (Arc::new(folded), side == 1)
        };
        if turn { Arc::new(Transposed(source)) } else { source }
    }

    /// Where the user finds an entry of a folded operand: the index of its matrix, and its row and
    /// column there.
    pub fn locate(&self, side: usize, line: usize, inner: usize) -> (Vec<usize>, (usize, usize)) {
        let given = &self.sides[side];
        let (mut place, line) = (given.walk.place(line / given.lines().0), line % given.lines().0);
        let mut index = given.stack.clone();
        for dim in index.iter_mut().rev() {
            (*dim, place) = (place % *dim, place / *dim);
        }
        let by_columns = if given.vector { side == 1 } else { given.by_columns };
        (index, if by_columns { (inner, line) } else { (line, inner) })
    }

    /// The rows and columns that the sink is told of.
    pub fn result(&self) -> (usize, usize) {
        match self.dims.split_last() {
            Some((&cols, others)) if !self.is_flat() => (others.iter().product(), cols),
            _ => (self.sides[0].lines().0, self.sides[1].lines().0),
        }
    }

    /// Hands each rectangle of the result that `pieces` hold to `write`, with its place.
    pub fn place(
        &self,
        pieces: Vec<Settled>,
        write: &mut dyn FnMut(usize, usize, &Matrix) -> io::Result<()>,
    ) -> io::Result<()> {
        if self.is_flat() {
            return pieces.iter().try_for_each(|x| write(x.at.0, x.at.1, &x.piece));
        }
        let [a, b] = &self.sides;
        let (height, width) = (a.lines().0, b.lines().0);
        let mut joiner = Joiner { windows: Vec::new(), write };
        for Settled { member, at: (row, col), piece } in pieces {
            let first = self.shared.place(member);
            if a.own.is_straight() && b.own.0.is_empty() && !b.vector {
                joiner.push(first * height + row, col, piece)?;
                continue;
            }
            for (top, of_a, rows) in a.own.runs(row..row + piece.rows(), height) {
                for (left, of_b, cols) in b.own.runs(col..col + piece.cols(), width) {
                    let window = piece.window(top..top + rows.len(), left..left + cols.len());
                    let matrix = first + of_a + of_b;
                    match b.vector {
                        true => joiner.push(matrix, rows.start, window.transposed()),
                        false => joiner.push(matrix * height + rows.start, cols.start, window),
                    }?;
                }
            }
        }
        joiner.flush()
    }
}

/// Joins windows that lie below one another, since a sink may pay a system call for each piece.
struct Joiner<'a> {
    windows: Vec<(usize, usize, Matrix)>,
    write: &'a mut dyn FnMut(usize, usize, &Matrix) -> io::Result<()>,
}

impl Joiner<'_> {
    fn push(&mut self, row: usize, col: usize, window: Matrix) -> io::Result<()> {
        let follows = self.windows.last().is_some_and(|(top, left, last)| {
            (top + last.rows(), *left, last.cols(), last.dtype())
                == (row, col, window.cols(), window.dtype())
        });
        if !follows || self.windows.len() == JOINED {
            self.flush()?;
        }
        self.windows.push((row, col, window));
        Ok(())
    }

    fn flush(&mut self) -> io::Result<()> {
        let Some(&(top, left, ref first)) = self.windows.first() else { return Ok(()) };
        let (dtype, cols) = (first.dtype(), first.cols());
        let rows = self.windows.iter().map(|window| window.2.rows()).sum();
        let mut windows = self.windows.drain(..).map(|(row, _, window)| Ok((row - top, 0, window)));
        (self.write)(top, left, &Matrix::gathered(dtype, (rows, cols), &mut windows)?)
    }
}

/// Dimensions as `3×4×5`.
pub(super) fn spell(dims: &[usize]) -> String {
    dims.iter().map(usize::to_string).collect::<Vec<_>>().join("×")
}

//! The arrays that `scipy.sparse.save_npz` writes, as one sparse matrix.

use sgpd_matrix::{Matrix, Order};

use super::{
    array::{self, Header},
    npy,
};
use crate::{
    Input, ReadOptions,
    contents::{Contents, zeroed},
    error::{Error, Result, quoted, unreadable},
    sparse,
};

/// Gives the bytes of the .npy file of that name, within the limits, if the archive has one.
type Extract<'a> = &'a dyn Fn(&str, &ReadOptions) -> Option<Result<Vec<u8>>>;
/// Takes a value's index in the data, its row and its column.
type Visit<'a> = &'a mut dyn FnMut(usize, usize, usize);

pub(super) fn read(
    has: &dyn Fn(&str) -> bool,
    extract: Extract,
    options: &ReadOptions,
) -> Result<Input> {
    let mut archive = Archive { extract, options, held: 0 };
    let format = archive.format()?;
    let dims = archive.indices("shape")?;
    // SciPy lays a vector down as a row.
    let (shape, is_vector) = match dims[..] {
        [len] => ((1, len), true),
        [rows, cols] => ((rows, cols), false),
        _ => {
            return Err(Error::bad(format!(
                "it is a sparse array of {} dimensions; reshape it to a matrix, or save its \
                 toarray() with numpy.save",
                dims.len()
            )));
        }
    };
    let turn = |(row, col)| if is_vector { (col, row) } else { (row, col) };
    sparse::check_shape(turn(shape), 1, options)?;
    let data = archive.array("data")?;
    options.check_expansion((data.len() as u64).saturating_mul(8))?;
    sparse::check(
        turn(shape),
        sparse::parts(data.header.dtype),
        data.len(),
        archive.held,
        options,
    )?;

    let size = data.header.dtype.size();
    let (mut places, mut bytes) = (Vec::new(), zeroed::<u8>(data.header.data_len())?);
    places.try_reserve_exact(data.len()).map_err(|_| Error::out_of_memory())?;
    let entries = &data.bytes[data.header.offset as usize..];
    // No format visits a value twice, so the room above is enough.
    let visit = &mut |index: usize, row, col| {
        bytes[places.len() * size..][..size].copy_from_slice(&entries[index * size..][..size]);
        places.push(turn((row, col)));
    };
    match format.as_str() {
        "coo" => archive.coordinates(has("coords"), is_vector, &data, visit)?,
        "csr" | "bsr" => archive.compressed(shape, &data, visit)?,
        "csc" => archive.compressed((shape.1, shape.0), &data, &mut |at, j, i| visit(at, i, j))?,
        "dia" => archive.diagonals(shape, &data, visit)?,
        _ => {
            return Err(Error::bad(format!(
                "the sparse format {} is not supported; save its tocsr(), or choose one array as \
                 FILE:NAME",
                quoted(&format, 24)
            )));
        }
    }
    let header = Header { shape: vec![places.len() as u64], offset: 0, ..data.header };
    drop(data.bytes);
    let values = Array { header, bytes }.into_column()?;
    let source = sparse::source(turn(shape), places, &values, options)?;
    let mut input = Input::new(if is_vector { source.into_vector() } else { source });
    input.note(format!("SciPy sparse ({format})"));
    Ok(input)
}

/// A .npy file that holds all that its header claims.
struct Array {
    header: Header,
    bytes: Vec<u8>,
}

impl Array {
    fn len(&self) -> usize {
        self.header.data_len() as usize / self.header.dtype.size()
    }

    /// Where the entry of these indices lies.
    fn index(&self, indices: &[usize]) -> usize {
        let axes = indices.iter().zip(&self.header.shape);
        let step = |at: usize, (&index, &len): (&usize, &u64)| at * len as usize + index;
        match self.header.order {
            Order::RowMajor => axes.fold(0, step),
            Order::ColumnMajor => axes.rev().fold(0, step),
        }
    }

    /// The entries in the order in which they lie.
    fn into_column(self) -> Result<Matrix> {
        let len = self.len();
        let header = Header { shape: vec![len as u64], ..self.header };
        let input = array::open(Contents::Memory(self.bytes), header, &ReadOptions::default())?;
        input.source().read(0..len, 0..1).map_err(unreadable)
    }
}

struct Archive<'a> {
    extract: Extract<'a>,
    options: &'a ReadOptions,
    /// The bytes of what has been taken out so far.
    held: u64,
}

impl Archive<'_> {
    fn bytes(&mut self, name: &str) -> Result<Vec<u8>> {
        let left = self.options.max_memory.map(|limit| limit.saturating_sub(self.held));
        let bytes = (self.extract)(name, &self.options.clone().max_memory(left))
            .ok_or_else(|| invalid(&format!("it has no array \"{name}\"")))??;
        self.held += bytes.len() as u64;
        Ok(bytes)
    }

    /// The text after the header, in bytes or in UTF-32.
    fn format(&mut self) -> Result<String> {
        let bytes = self.bytes("format")?;
        let text = bytes.rsplit(|&byte| byte == b'\n').next().unwrap_or_default();
        Ok(text.iter().filter(|&&byte| byte != 0).take(32).map(|&byte| char::from(byte)).collect())
    }

    fn array(&mut self, name: &str) -> Result<Array> {
        let contents = Contents::Memory(self.bytes(name)?);
        let header = npy::read_header(&contents).map_err(|e| e.at(format!("array \"{name}\"")))?;
        if header.data_len() > contents.len() - header.offset {
            return Err(invalid(&format!("\"{name}\" is shorter than it claims")));
        }
        Ok(Array { header, bytes: contents.into_bytes(self.options)? })
    }

    /// An array's integers, with the last index running fastest.
    fn integers<T: TryFrom<i128>>(&mut self, name: &str) -> Result<Vec<T>> {
        let array = self.array(name)?;
        let (len, Header { dtype, shape, order, .. }) = (array.len(), &array.header);
        let is_turned =
            *order == Order::ColumnMajor && shape.iter().filter(|&&n| n > 1).count() > 1;
        if !dtype.to_string().contains("int") || is_turned {
            return Err(invalid(&format!("\"{name}\" is no list of integers")));
        }
        self.held += 8 * len as u64;
        // Indices have four bytes or eight, so only a forged type adds to the expansion.
        self.options.check_expansion(4 * len as u64)?;
        self.options.check_memory(self.held)?;
        let (column, mut integers, mut batch) = (array.into_column()?, Vec::new(), [0; 256]);
        integers.try_reserve_exact(len).map_err(|_| Error::out_of_memory())?;
        for start in (0..len).step_by(batch.len()) {
            let count = batch.len().min(len - start);
            column.window(start..start + count, 0..1).copy_integers(&mut batch, 1);
            for &integer in &batch[..count] {
                let out_of_range = |_| invalid(&format!("\"{name}\" holds a number out of range"));
                integers.push(T::try_from(integer).map_err(out_of_range)?);
            }
        }
        Ok(integers)
    }

    fn indices(&mut self, name: &str) -> Result<Vec<usize>> {
        self.integers(name)
    }

    /// The rows and the columns are two arrays, or are `joined` in one.
    fn coordinates(
        &mut self,
        joined: bool,
        is_vector: bool,
        data: &Array,
        visit: Visit,
    ) -> Result<()> {
        let (rows, cols) = match joined {
            false => (self.indices("row")?, self.indices("col")?),
            true => {
                let mut rows = self.indices("coords")?;
                let cols = rows.split_off(if is_vector { 0 } else { rows.len() / 2 });
                (if is_vector { vec![0; cols.len()] } else { rows }, cols)
            }
        };
        if [rows.len(), cols.len()] != [data.len(); 2] || data.header.shape.len() != 1 {
            return Err(invalid("it does not have one place for each value"));
        }
        rows.into_iter().zip(cols).enumerate().for_each(|(at, (row, col))| visit(at, row, col));
        Ok(())
    }

    /// Rows of single values, or of blocks.
    fn compressed(
        &mut self,
        (rows, cols): (usize, usize),
        data: &Array,
        visit: Visit,
    ) -> Result<()> {
        let (count, height, width) = match data.header.shape[..] {
            [count] => (count as usize, 1, 1),
            [count, height @ (1..), width @ (1..)] => {
                (count as usize, height as usize, width as usize)
            }
            _ => return Err(invalid("\"data\" has the wrong dimensions")),
        };
        let (starts, indices) = (self.indices("indptr")?, self.indices("indices")?);
        let is_sound = (rows % height, cols % width) == (0, 0)
            && starts.len().checked_sub(1) == Some(rows / height)
            && starts[0] == 0
            && starts.is_sorted()
            && starts[rows / height] <= count
            && indices.len() == count;
        if !is_sound {
            return Err(invalid("\"indptr\" does not fit the shape and the values"));
        }
        for (line, span) in starts.windows(2).enumerate() {
            for (block, &index) in (span[0]..).zip(&indices[span[0]..span[1]]) {
                if index >= cols / width {
                    return Err(invalid("an index lies outside its shape"));
                }
                for (i, j) in (0..height).flat_map(|i| (0..width).map(move |j| (i, j))) {
                    visit(data.index(&[block, i, j]), line * height + i, index * width + j);
                }
            }
        }
        Ok(())
    }

    /// Each diagonal has a value for each column, and those outside the matrix mean nothing.
    fn diagonals(
        &mut self,
        (rows, cols): (usize, usize),
        data: &Array,
        visit: Visit,
    ) -> Result<()> {
        let offsets = self.integers::<isize>("offsets")?;
        let width = match data.header.shape[..] {
            [count, width] if count == offsets.len() as u64 => width as usize,
            _ => return Err(invalid("it does not have one offset for each diagonal")),
        };
        for (diagonal, &offset) in offsets.iter().enumerate() {
            for col in 0..width.min(cols) {
                let row = usize::try_from(col as i128 - offset as i128).ok();
                if let Some(row) = row.filter(|&row| row < rows) {
                    visit(data.index(&[diagonal, col]), row, col);
                }
            }
        }
        Ok(())
    }
}

fn invalid(cause: &str) -> Error {
    Error::damaged(format!("the SciPy sparse matrix is not valid ({cause})"))
}

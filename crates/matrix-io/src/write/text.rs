//! Writes tables and Matrix Market files that read back without options.

use std::io::{self, Write};

use rayon::prelude::*;
use sgpd_matrix::{Matrix, WideInt};

use crate::{
    Delimiter,
    text::names::{is_plain, is_word, might_be_labels, needs_guard},
};

/// Entries that one thread formats at a time.
const BLOCK: usize = 1 << 14;
/// Blocks that are held before they are written.
const BLOCKS: usize = 32;

#[derive(Default)]
pub(super) struct Names {
    pub rows: Option<Vec<String>>,
    pub columns: Option<Vec<String>>,
}

pub(super) fn table(
    out: &mut dyn Write,
    matrix: &Matrix,
    names: Names,
    delimiter: Delimiter,
) -> io::Result<()> {
    if matrix.rows() == 0 || matrix.cols() == 0 {
        return Ok(());
    }
    let separator = char::from(delimiter.byte()).to_string();
    let rows = names.rows.filter(|names| names.len() == matrix.rows()).map(spell);
    let columns = names.columns.filter(|names| names.len() == matrix.cols()).map(spell);
    if let Some(columns) = &columns {
        if rows.is_some() {
            let corner = if delimiter == Delimiter::Space { "\"\"" } else { "" };
            write!(out, "{corner}{separator}")?;
        }
        writeln!(out, "{}", columns.join(&separator))?;
    }
    // A first row such as 0,1,2 could be a header. As +0,1,2 it is data to every reader.
    let signed =
        columns.is_none() && matrix.rows() > 1 && first_row_might_be_labels(matrix, rows.is_some());
    lines(out, matrix, delimiter.byte(), |row, line| {
        if let Some(names) = &rows {
            line.extend(names[row].bytes().chain([delimiter.byte()]));
        }
        if row == 0 && signed {
            line.push(b'+');
        }
    })
}

pub(super) fn market(out: &mut dyn Write, matrix: &Matrix) -> io::Result<()> {
    let field = match matrix.dtype() {
        dtype if dtype.is_float() => "real",
        _ if matrix.as_slice::<u64>().is_some_and(|all| all.iter().any(|&x| x >> 63 == 1)) => {
            "unsigned-integer"
        }
        _ => "integer",
    };
    let (rows, cols) = (matrix.rows(), matrix.cols());
    writeln!(out, "%%MatrixMarket matrix array {field} general\n{rows} {cols}")?;
    if rows == 0 || cols == 0 {
        return Ok(());
    }
    lines(out, &matrix.transposed(), b'\n', |_, _| {})
}

fn first_row_might_be_labels(matrix: &Matrix, named: bool) -> bool {
    if matrix.dtype().is_float() {
        return false;
    }
    let mut row = vec![0; matrix.cols()];
    matrix.window(0..1, 0..matrix.cols()).copy_integers(&mut row, matrix.cols());
    might_be_labels(row.into_iter(), named)
}

/// Names as cells. If one could be taken for a number, all are quoted.
fn spell(names: Vec<String>) -> Vec<String> {
    let quote = !names.iter().all(|name| is_word(name));
    let spell = |name: String| {
        let name = if needs_guard(&name) { format!("'{name}") } else { name };
        if quote || !is_plain(&name) { format!("\"{}\"", name.replace('"', "\"\"")) } else { name }
    };
    names.into_iter().map(spell).collect()
}

/// Writes the rows of a matrix that is not empty, each after what `start` adds.
fn lines(
    out: &mut dyn Write,
    matrix: &Matrix,
    separator: u8,
    start: impl Fn(usize, &mut Vec<u8>) + Sync,
) -> io::Result<()> {
    let (rows, cols) = (matrix.rows(), matrix.cols());
    let height = BLOCK.div_ceil(cols);
    let firsts: Vec<_> = (0..rows).step_by(height).collect();
    for firsts in firsts.chunks(BLOCKS) {
        let format = |&first: &usize| {
            let block = matrix.window(first..rows.min(first + height), 0..cols);
            let entries = Entries::of(&block);
            let mut text = Vec::new();
            for i in 0..block.rows() {
                start(first + i, &mut text);
                for j in 0..cols {
                    entries.write(i * cols + j, &mut text)?;
                    text.push(if j + 1 == cols { b'\n' } else { separator });
                }
            }
            Ok(text)
        };
        let texts: io::Result<Vec<_>> = firsts.par_iter().map(format).collect();
        texts?.iter().try_for_each(|text| out.write_all(text))?;
    }
    Ok(())
}

enum Entries {
    /// Text is read as float64, so a float32 gets the digits that give the same value there.
    Floats(Vec<f64>),
    Integers(Vec<i128>),
    Wide(Vec<WideInt>),
}

impl Entries {
    fn of(block: &Matrix) -> Self {
        let len = block.rows() * block.cols();
        if let Some(wide) = block.to_vec() {
            Self::Wide(wide)
        } else if block.dtype().is_float() {
            let mut floats = vec![0.0; len];
            block.copy_floats(&mut floats, block.cols());
            Self::Floats(floats)
        } else {
            let mut integers = vec![0; len];
            block.copy_integers(&mut integers, block.cols());
            Self::Integers(integers)
        }
    }

    fn write(&self, index: usize, text: &mut Vec<u8>) -> io::Result<()> {
        match self {
            Self::Floats(all) => text.write_all(zmij::Buffer::new().format(all[index]).as_bytes()),
            Self::Integers(all) => write!(text, "{}", all[index]),
            Self::Wide(all) => write!(text, "{}", all[index]),
        }
    }
}

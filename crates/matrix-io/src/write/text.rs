//! Writes tables and Matrix Market files that read back without options.

use std::{
    io::{self, Write},
    ops::Range,
};

use rayon::prelude::*;
use sgpd_kernel::with_standard_floats;
use sgpd_matrix::{Complex, Matrix, WideInt};

use crate::{
    Delimiter,
    text::names::{is_amount, is_plain, is_word, might_be_labels, needs_guard},
};

/// The most entries that one thread formats at a time.
const BLOCK: usize = 1 << 12;
/// Blocks that are held before they are written: a few MiB, whatever the matrix's shape.
const BLOCKS: usize = 16;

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
    let columns = names.columns.filter(|names| names.len() == matrix.cols());
    let columns = columns.map(|names| spell(names, |_| false));
    let rows = names.rows.filter(|names| names.len() == matrix.rows());
    let rows = rows.map(|names| spell(names, |name| is_amount(name, columns.is_some())));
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
        dtype if dtype.is_complex() => "complex",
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
    if matrix.dtype().part().is_float() {
        return false;
    }
    let entry = |col| {
        let mut entry = [0];
        matrix.window(0..1, col..col + 1).copy_integers(&mut entry, 1);
        entry[0]
    };
    might_be_labels((0..matrix.cols()).map(entry), named)
}

/// Names as cells. If one could be taken for a number, all are quoted.
fn spell(names: Vec<String>, is_data: impl Fn(&str) -> bool) -> Vec<String> {
    let quote = !names.iter().all(|name| is_word(name));
    let spell = |name: String| {
        let name = if needs_guard(&name) || is_data(&name) { format!("'{name}") } else { name };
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
    let format = |(rows, cols): (Range<usize>, Range<usize>)| {
        let entries = Entries::of(&matrix.window(rows.clone(), cols.clone()));
        let mut text = Vec::new();
        for (i, row) in rows.enumerate() {
            if cols.start == 0 {
                start(row, &mut text);
            }
            for (j, col) in cols.clone().enumerate() {
                entries.write(i * cols.len() + j, separator == b'\n', &mut text)?;
                text.push(if col + 1 == matrix.cols() { b'\n' } else { separator });
            }
        }
        Ok(text)
    };
    // A block is whole rows, or a part of one.
    let mut blocks = cut(matrix.rows(), (BLOCK / matrix.cols()).max(1))
        .flat_map(|rows| cut(matrix.cols(), BLOCK).map(move |cols| (rows.clone(), cols)))
        .peekable();
    while blocks.peek().is_some() {
        let batch: Vec<_> = blocks.by_ref().take(BLOCKS).collect();
        let texts: io::Result<Vec<_>> =
            batch.into_par_iter().map(|block| with_standard_floats(|| format(block))).collect();
        texts?.iter().try_for_each(|text| out.write_all(text))?;
    }
    Ok(())
}

fn cut(len: usize, step: usize) -> impl Iterator<Item = Range<usize>> {
    (0..len).step_by(step).map(move |start| start..len.min(start + step))
}

enum Entries {
    /// Text is read as float64, so a float32 gets the digits that give the same value there.
    Floats(Vec<f64>),
    Complex(Vec<Complex<f64>>),
    Integers(Vec<i128>),
    Wide(Vec<WideInt>),
}

impl Entries {
    fn of(block: &Matrix) -> Self {
        let len = block.rows() * block.cols();
        if let Some(wide) = block.to_vec() {
            Self::Wide(wide)
        } else if let Some(complex) = block.to_vec() {
            Self::Complex(complex)
        } else if let Some(narrow) = block.to_vec::<Complex<f32>>() {
            Self::Complex(narrow.iter().map(|x| Complex::new(x.re.into(), x.im.into())).collect())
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

    /// A complex entry is `(1.0-2.0j)` as NumPy reads it, or with a line to itself `1.0 -2.0`.
    fn write(&self, index: usize, own_line: bool, text: &mut Vec<u8>) -> io::Result<()> {
        match self {
            Self::Floats(all) => text.write_all(zmij::Buffer::new().format(all[index]).as_bytes()),
            Self::Complex(all) => {
                let (mut re, mut im) = (zmij::Buffer::new(), zmij::Buffer::new());
                let (re, im) = (re.format(all[index].re), im.format(all[index].im));
                match (own_line, im.starts_with('-')) {
                    (true, _) => write!(text, "{re} {im}"),
                    (false, true) => write!(text, "({re}{im}j)"),
                    (false, false) => write!(text, "({re}+{im}j)"),
                }
            }
            Self::Integers(all) => write!(text, "{}", all[index]),
            Self::Wide(all) => write!(text, "{}", all[index]),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Keeps each write apart, since each was held whole.
    struct Writes(Vec<Vec<u8>>);

    impl Write for Writes {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            self.0.push(bytes.to_vec());
            Ok(bytes.len())
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }

    #[test]
    fn a_long_row_is_formatted_in_parts() {
        let cols = BLOCKS * BLOCK + 3;
        let matrix = Matrix::new(2, cols, (0..2 * cols as i64).map(|x| x % 7).collect()).unwrap();
        let names = Names { rows: Some(vec!["first".into(), "second".into()]), columns: None };
        let mut writes = Writes(Vec::new());
        table(&mut writes, &matrix, names, Delimiter::Comma).unwrap();
        let row = |from| (from..from + cols).map(|x| format!(",{}", x % 7)).collect::<String>();
        assert!(writes.0.concat() == format!("first{}\nsecond{}\n", row(0), row(cols)).as_bytes());
        assert!(writes.0.iter().all(|bytes| bytes.len() < 3 * BLOCK));
    }
}

//! Reads a matrix, says how it was read, and converts it if asked.
//!
//! ```text
//! cargo run --release -p sgpd-matrix-io --example describe -- INPUT [OUTPUT]
//! ```

use std::{env, error::Error, path::PathBuf, process::ExitCode};

use sgpd_matrix::{Dtype, Matrix, Sink};
use sgpd_matrix_io::{Output, ReadOptions, open};

fn main() -> ExitCode {
    match run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::from(2)
        }
    }
}

fn run() -> Result<(), Box<dyn Error>> {
    let mut paths = env::args_os().skip(1).map(PathBuf::from);
    let path = paths.next().ok_or("usage: describe INPUT [OUTPUT]")?;
    let input = open(&path, &ReadOptions::default())?;
    eprintln!("{}", input.description());
    input.notices().iter().for_each(|notice| eprintln!("notice: {notice}"));
    let Some(path) = paths.next() else { return Ok(()) };

    let source = input.source();
    let (rows, cols) = source.shape();
    let matrix = widened(source.read(0..rows, 0..cols)?)?;
    let dims = if source.is_vector() { &[rows][..] } else { &[rows, cols] };
    let mut output = Output::create(Some(&path))?;
    output.names(input.row_names().map(<[_]>::to_vec), input.column_names().map(<[_]>::to_vec));
    output.begin(rows, cols, dims, matrix.dtype())?;
    output.write(0, 0, &matrix)?;
    Ok(output.commit()?)
}

/// The same values in one of the four types that an output takes.
fn widened(matrix: Matrix) -> Result<Matrix, Box<dyn Error>> {
    let (rows, cols) = (matrix.rows(), matrix.cols());
    Ok(match matrix.dtype() {
        Dtype::I64 | Dtype::U64 | Dtype::F32 | Dtype::F64 => matrix,
        dtype if dtype.is_float() => {
            let mut floats = vec![0.0; rows * cols];
            matrix.copy_floats(&mut floats, cols);
            Matrix::new(rows, cols, floats)?
        }
        _ => {
            let mut integers = vec![0; rows * cols];
            matrix.copy_integers(&mut integers, cols);
            Matrix::new(rows, cols, integers.into_iter().map(|n| n as i64).collect())?
        }
    })
}

//! Writes a result as a safetensors file of one tensor.

use std::io::{self, Write};

use bytemuck::Pod;
use sgpd_matrix::{Complex, Dtype, Element, Matrix};

/// The most entries that are copied at a time, bar a longer row.
const BLOCK: usize = 1 << 16;

/// The format's name for a type of result.
pub(super) fn type_name(dtype: Dtype, dims: &[usize]) -> io::Result<&'static str> {
    match dtype {
        Dtype::I64 => Ok("I64"),
        Dtype::U64 => Ok("U64"),
        Dtype::F32 => Ok("F32"),
        Dtype::F64 => Ok("F64"),
        Dtype::C64 => Ok("C64"),
        Dtype::Wide => Err(super::too_wide("safetensors", dims)),
        other => Err(io::Error::new(
            io::ErrorKind::InvalidInput,
            format!("safetensors cannot hold a result with {other} entries; write it as .npy"),
        )),
    }
}

/// `dims` is the shape of the array whose entries the matrix holds, row by row.
pub(super) fn write(out: &mut dyn Write, matrix: &Matrix, dims: &[usize]) -> io::Result<()> {
    let (dtype, name) = (matrix.dtype(), type_name(matrix.dtype(), dims)?);
    let len = matrix.rows() * matrix.cols() * dtype.size();
    let header =
        format!(r#"{{"result":{{"dtype":"{name}","shape":{dims:?},"data_offsets":[0,{len}]}}}}"#);
    // Padding aligns the entries for readers that map the file.
    let padded = header.len().next_multiple_of(8);
    out.write_all(&(padded as u64).to_le_bytes())?;
    write!(out, "{header:padded$}")?;
    match dtype {
        Dtype::I64 => entries::<i64>(out, matrix),
        Dtype::U64 => entries::<u64>(out, matrix),
        Dtype::F32 => entries::<f32>(out, matrix),
        Dtype::C64 => entries::<Complex<f32>>(out, matrix),
        _ => entries::<f64>(out, matrix),
    }
}

fn entries<T: Element + Pod>(out: &mut dyn Write, matrix: &Matrix) -> io::Result<()> {
    let height = (BLOCK / matrix.cols().max(1)).max(1);
    for top in (0..matrix.rows()).step_by(height) {
        let block = matrix.window(top..matrix.rows().min(top + height), 0..matrix.cols());
        let mut entries = block.to_vec::<T>().ok_or(io::ErrorKind::InvalidData)?;
        let bytes = bytemuck::cast_slice_mut::<T, u8>(&mut entries);
        if cfg!(target_endian = "big") {
            bytes.chunks_exact_mut(matrix.dtype().part().size()).for_each(<[u8]>::reverse);
        }
        out.write_all(bytes)?;
    }
    Ok(())
}

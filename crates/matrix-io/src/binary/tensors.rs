//! One tensor of a safetensors file.

use safetensors::{Dtype as Stored, tensor::Metadata};
use sgpd_matrix::{Dtype, Order};

use super::{
    array::{self, Header},
    choose,
};
use crate::{
    Input, ReadOptions,
    contents::Contents,
    error::{Error, Result, quoted},
};

/// The format's own limit on its JSON header.
const MAX_HEADER: u64 = 100_000_000;

fn header_len(head: &[u8]) -> Option<u64> {
    head.first_chunk().map(|bytes| u64::from_le_bytes(*bytes))
}

/// Whether a file of `len` bytes starts with a length that it can hold, and then with JSON.
pub(crate) fn recognises(head: &[u8], len: u64) -> bool {
    head.get(8) == Some(&b'{') && header_len(head).is_some_and(|n| n <= MAX_HEADER.min(len - 8))
}

pub(crate) fn read(contents: Contents, name: Option<&str>, options: &ReadOptions) -> Result<Input> {
    let len = header_len(&contents.part(0, 8)?).unwrap_or_default();
    let metadata: Metadata = serde_json::from_slice(&contents.part(8, len)?).map_err(|error| {
        let cause = quoted(&error.to_string(), 80);
        Error::damaged(format!("the safetensors header is not valid ({cause})"))
    })?;
    let (names, tensors): (Vec<_>, Vec<_>) = metadata.tensors().into_iter().unzip();
    let index = choose(&names, name, "tensor")?;
    let (tensor, label) = (tensors[index], format!("tensor {}", quoted(&names[index], 200)));
    let header = Header {
        dtype: dtype(tensor.dtype).map_err(|error| error.at(&label))?,
        shape: tensor.shape.iter().map(|&dim| dim as u64).collect(),
        order: Order::RowMajor,
        big_endian: false,
        offset: (8 + len).saturating_add(tensor.data_offsets.0 as u64),
    };
    let mut input = array::open(contents, header, options).map_err(|error| error.at(&label))?;
    input.note(format!("safetensors, {label}"));
    Ok(input)
}

fn dtype(stored: Stored) -> Result<Dtype> {
    Ok(match stored {
        Stored::BOOL => Dtype::Bool,
        Stored::I8 => Dtype::I8,
        Stored::U8 => Dtype::U8,
        Stored::I16 => Dtype::I16,
        Stored::U16 => Dtype::U16,
        Stored::I32 => Dtype::I32,
        Stored::U32 => Dtype::U32,
        Stored::I64 => Dtype::I64,
        Stored::U64 => Dtype::U64,
        Stored::F16 => Dtype::F16,
        Stored::BF16 => Dtype::Bf16,
        Stored::F32 => Dtype::F32,
        Stored::F64 => Dtype::F64,
        Stored::C64 => Dtype::C64,
        other => {
            let message = format!("the type {other:?} is not supported; convert it to float16");
            return Err(Error::bad(message));
        }
    })
}

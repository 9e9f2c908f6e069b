//! Formats that store entries as they lie in memory.

mod array;
pub(crate) mod mat;
pub(crate) mod npy;
pub(crate) mod npz;
mod scipy;
pub(crate) mod tensors;
pub(crate) mod zip;

use crate::error::{Error, Result, quoted};

/// Names that one message lists.
const LISTED: usize = 40;

/// The index in `names` of the array that is wanted. A file's only array needs no name.
fn choose(names: &[String], wanted: Option<&str>, noun: &str) -> Result<usize> {
    let cause = match wanted {
        _ if names.is_empty() => {
            return Err(Error::bad(format!("it holds no {noun}; check the step that wrote it")));
        }
        None if names.len() == 1 => return Ok(0),
        None => format!("it holds {} {noun}s", names.len()),
        Some(wanted) => match names.iter().position(|name| name == wanted) {
            Some(index) => return Ok(index),
            None => format!("it has no {noun} named {}", quoted(wanted, 200)),
        },
    };
    // Names that contain what was typed come first, so part of a name searches a long list.
    let mut sorted: Vec<_> = names.iter().collect();
    sorted.sort_by_key(|name| (!name.contains(wanted.unwrap_or_default()), *name));
    let mut list: Vec<_> = sorted.iter().take(LISTED).map(|name| quoted(name, 200)).collect();
    if names.len() > LISTED {
        list.push(format!("and {} more (give part of a name to search)", names.len() - LISTED));
    }
    Err(Error::choice(format!("{cause}; choose one as FILE:NAME from {}", list.join(", "))))
}

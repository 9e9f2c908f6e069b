//! Reads and writes the matrix files that people have.
//!
//! [`open`] reads .npy, .npz, safetensors, MATLAB files, Matrix Market, workbooks and text tables.
//! It never guesses between two readings of a file: the [`Error`] names the option that settles it.
//! An [`Output`] writes .npy, safetensors, Matrix Market, .xlsx or a text table, atomically.
//!
//! ```
//! use sgpd_matrix_io::{ReadOptions, open};
//!
//! let folder = tempfile::tempdir()?;
//! let path = folder.path().join("prices.csv");
//! std::fs::write(&path, ";net;gross\ntea;1,5;1,8\n")?;
//!
//! let input = open(&path, &ReadOptions::default())?;
//! let matrix = input.source().read(0..1, 0..2)?;
//! assert_eq!(matrix.to_vec::<f64>().unwrap(), [1.5, 1.8]);
//! assert_eq!(input.column_names().unwrap(), ["net", "gross"]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod binary;
mod book;
mod contents;
mod error;
mod input;
mod open;
mod options;
mod sparse;
mod text;
mod write;

pub use error::Error;
pub use input::Input;
pub use open::open;
pub use options::{DEFAULT_MAX_EXPANSION, Decimal, Delimiter, ParseOptionError, ReadOptions};
pub use write::{Output, write_atomically};

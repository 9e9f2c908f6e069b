//! Saves what the worker is shown, for `--dump-shares`.

use std::{
    fs::{self, OpenOptions},
    io::{self, Write},
    path::Path,
};

use crate::upload::Operands;

/// Writes `<unique>-<modulus>-a.npy` and `…-b.npy`. Each appears whole or not at all.
pub(crate) fn save(dir: &Path, unique: &str, operands: &Operands) -> io::Result<()> {
    let Operands { modulus, shape, a, b } = operands;
    for (side, rows, cols, words) in
        [("a", shape.rows, shape.inner, a), ("b", shape.inner, shape.cols, b)]
    {
        let name = format!("{unique}-{}-{side}.npy", modulus.get());
        let partial = dir.join(format!(".{name}.partial"));
        write_npy(&partial, rows, cols, words)
            .and_then(|()| fs::rename(&partial, dir.join(name)))
            .inspect_err(|_| drop(fs::remove_file(&partial)))?;
    }
    Ok(())
}

fn write_npy(path: &Path, rows: usize, cols: usize, words: &[u64]) -> io::Result<()> {
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    let mut file = options.write(true).create_new(true).open(path)?;
    // Version 1.0 with 118 (0x76) bytes of header, which holds any shape: the data start at 128.
    let header = format!("{{'descr': '<u8', 'fortran_order': False, 'shape': ({rows}, {cols}), }}");
    file.write_all(b"\x93NUMPY\x01\x00\x76\x00")?;
    file.write_all(format!("{header:117}\n").as_bytes())?;
    file.write_all(bytemuck::cast_slice(words))
}

//! Private files that appear whole or not at all.

use std::{
    fs::{self, File, OpenOptions},
    io,
    path::{Path, PathBuf},
};

/// A file under a temporary name, which is removed unless it is published.
pub(crate) struct Partial {
    pub file: File,
    path: PathBuf,
    published: bool,
}

impl Partial {
    pub fn create(path: PathBuf) -> io::Result<Self> {
        let file = private().create_new(true).open(&path)?;
        Ok(Self { file, path, published: false })
    }

    pub fn publish(mut self, path: &Path) -> io::Result<()> {
        fs::rename(&self.path, path)?;
        self.published = true;
        Ok(())
    }
}

impl Drop for Partial {
    fn drop(&mut self) {
        if !self.published {
            let _ = fs::remove_file(&self.path);
        }
    }
}

/// Options to write a file that its owner alone can read.
pub(crate) fn private() -> OpenOptions {
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options.write(true);
    options
}

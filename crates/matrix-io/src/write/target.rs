//! Where output goes: a file that is replaced atomically, or a stream.

use std::{
    fs::{self, File},
    io::{self, BufWriter, ErrorKind, Write},
    path::{Path, PathBuf},
};

use super::replace::{Replacement, scratch};
use crate::error::{Error, Result};

/// Links followed before a loop is assumed, as in Linux.
const MAX_LINKS: usize = 40;

pub(super) enum Target {
    Stdout,
    /// A device, a FIFO or an open descriptor. It is opened last, since a FIFO waits for a reader.
    Stream(PathBuf),
    File(Replacement),
}

impl Target {
    pub fn open(path: &Path) -> Result<Self> {
        if path.as_os_str() == "-" {
            return Ok(Self::Stdout);
        }
        let existing = fs::metadata(path).ok();
        if existing.as_ref().is_some_and(fs::Metadata::is_dir)
            || path.to_string_lossy().ends_with(std::path::is_separator)
        {
            return Err(Error::bad("it names a directory; name a file in it"));
        }
        let has_folder = |path: &Path| path.with_file_name(".").is_dir();
        let refused = |error: io::Error, path: &Path| match error.kind() {
            ErrorKind::NotFound if !has_folder(path) => {
                Error::bad("its directory does not exist; create it first")
            }
            _ => Error::bad(format!("cannot write there: {error}; choose another path")),
        };
        let mut path = path.to_owned();
        for _ in 0..MAX_LINKS {
            let descriptor = path.starts_with("/dev/fd") || path.starts_with("/proc/self/fd");
            if existing.as_ref().is_some_and(|file| descriptor || !file.is_file()) {
                return Ok(Self::Stream(path));
            }
            if let Ok(link) = fs::read_link(&path) {
                path.set_file_name(link);
                continue;
            }
            let staged = Replacement::stage(&path, existing.is_some());
            return staged.map(Self::File).map_err(|error| refused(error, &path));
        }
        Err(Error::bad("its symbolic links form a loop; choose another path"))
    }

    pub fn is_stream(&self) -> bool {
        !matches!(self, Self::File(_))
    }

    /// A file for writes in any order: the new file itself, or a stand-in for a stream.
    pub fn scratch(&self) -> io::Result<File> {
        match self {
            Self::File(file) => file.file().try_clone(),
            _ => scratch(),
        }
    }

    /// Runs `write`, then puts the file in place.
    pub fn commit(self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
        let buffered = |out: &mut dyn Write| {
            let mut out = BufWriter::new(out);
            write(&mut out)?;
            out.flush()
        };
        let written = match self {
            Self::Stdout => buffered(&mut io::stdout().lock()),
            Self::Stream(path) => buffered(&mut File::options().append(true).open(path)?),
            Self::File(file) => buffered(&mut file.file()).and_then(|()| file.commit()),
        };
        match written {
            Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
            other => other,
        }
    }
}

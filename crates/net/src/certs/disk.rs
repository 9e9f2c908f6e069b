//! Private folders and files that appear whole or not at all.

use std::{
    fs::{self, DirBuilder, OpenOptions},
    io::{self, Write},
    path::Path,
};

use super::error::IssueError;

/// Where a folder or a file is assembled. No host name starts with a dot.
const PARTIAL: &str = ".partial";

pub(super) fn is_occupied(folder: &Path) -> bool {
    fs::read_dir(folder).is_ok_and(|mut entries| entries.next().is_some())
}

pub(super) fn make_private(folder: &Path) -> io::Result<()> {
    let mut builder = DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(folder)
}

/// Assembles a folder aside and renames it, which fails rather than replace one that holds anything.
pub(super) fn publish(folder: &Path, files: &[(&str, &str)]) -> Result<(), IssueError> {
    let partial = folder.with_file_name(PARTIAL);
    let _ = fs::remove_dir_all(&partial);
    let assemble = || {
        make_private(&partial)?;
        for (name, text) in files {
            write_private(&partial.join(name), text)?;
        }
        fs::rename(&partial, folder)
    };
    assemble().map_err(|error| {
        let _ = fs::remove_dir_all(&partial);
        IssueError::Io(folder.into(), error)
    })
}

/// Replaces a file in one step. It keeps its owner and mode, so whoever could read it still can.
pub(super) fn replace(path: &Path, text: &str) -> Result<(), IssueError> {
    let failed = |error| IssueError::Io(path.into(), error);
    let path = fs::canonicalize(path).map_err(failed)?;
    let partial = path.with_file_name(PARTIAL);
    let _ = fs::remove_file(&partial);
    let assemble = || {
        let old = fs::metadata(&path)?;
        write_private(&partial, text)?;
        #[cfg(unix)]
        {
            use std::os::unix::fs::{MetadataExt, chown};
            chown(&partial, Some(old.uid()), Some(old.gid()))?;
        }
        fs::set_permissions(&partial, old.permissions())?;
        fs::rename(&partial, &path)
    };
    assemble().map_err(|error| {
        let _ = fs::remove_file(&partial);
        failed(error)
    })
}

fn write_private(path: &Path, text: &str) -> io::Result<()> {
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    let mut file = options.write(true).create_new(true).open(path)?;
    file.write_all(text.as_bytes())?;
    file.sync_all()
}

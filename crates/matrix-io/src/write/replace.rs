//! Replaces a file's contents all at once, and leaves no copy of them behind if that fails.
//!
//! The new contents are staged in a file without a name, so even a kill leaves nothing. They get a
//! name beside the target only for the rename, and lose it again if the rename fails.

use std::{
    fs::{self, File},
    io::{self, ErrorKind, Seek},
    path::{Path, PathBuf, absolute},
};

use tempfile::{Builder, TempPath, tempfile, tempfile_in};

pub(super) struct Replacement {
    path: PathBuf,
    staged: File,
}

impl Replacement {
    /// `path` is no symbolic link. If it `exists`, its folder need not take new files.
    pub fn stage(path: &Path, exists: bool) -> io::Result<Self> {
        if exists {
            // A rename would replace a file that its owner has made read-only.
            File::options().write(true).open(path)?;
        }
        let path = absolute(path)?;
        let staged = match tempfile_in(folder(&path)) {
            Err(error) if exists && forbids_renaming(&error) => scratch()?,
            staged => staged?,
        };
        Ok(Self { path, staged })
    }

    /// Takes the new contents.
    pub fn file(&self) -> &File {
        &self.staged
    }

    pub fn commit(self) -> io::Result<()> {
        match self.rename() {
            Err(error) if forbids_renaming(&error) && self.path.is_file() => self.overwrite(),
            renamed => renamed,
        }
    }

    fn rename(&self) -> io::Result<()> {
        self.link().or_else(|_| self.copy())?.persist(&self.path)?;
        // The file is in place. Not every file system can sync a folder.
        let _ = File::open(folder(&self.path)).and_then(|folder| folder.sync_all());
        Ok(())
    }

    /// Gives the staged file itself a name.
    #[cfg(target_os = "linux")]
    fn link(&self) -> io::Result<TempPath> {
        use std::os::fd::AsRawFd;

        use rustix::fs::{AtFlags, CWD, linkat};

        self.inherit(&self.staged)?;
        self.staged.sync_all()?;
        let own = format!("/proc/self/fd/{}", self.staged.as_raw_fd());
        let link = |name: &Path| Ok(linkat(CWD, &own, CWD, name, AtFlags::SYMLINK_FOLLOW)?);
        let named = Builder::new().prefix(".sgpd").make_in(folder(&self.path), link)?;
        // Btrfs does not sync a file that has no name.
        self.staged.sync_data()?;
        Ok(named.into_temp_path())
    }

    #[cfg(not(target_os = "linux"))]
    fn link(&self) -> io::Result<TempPath> {
        Err(ErrorKind::Unsupported.into())
    }

    /// Makes a named copy, where a file without a name cannot get one.
    fn copy(&self) -> io::Result<TempPath> {
        let mut options = File::options();
        options.write(true).create_new(true);
        #[cfg(unix)]
        if self.path.exists() {
            // Nobody may open it before it has the old file's permissions.
            std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        }
        let create = |name: &Path| options.open(name);
        let named = Builder::new().prefix(".sgpd").make_in(folder(&self.path), create)?;
        self.inherit(named.as_file())?;
        self.pour(named.as_file())?;
        Ok(named.into_temp_path())
    }

    /// Writes into the old file. If that fails it is left empty, so that no part passes for all.
    fn overwrite(&self) -> io::Result<()> {
        let file = File::options().write(true).open(&self.path)?;
        #[cfg(target_os = "linux")]
        {
            use rustix::{
                fs::{FallocateFlags, fallocate},
                io::Errno,
            };
            // A disk that is too full shows now, while the old contents still stand.
            let len = self.staged.metadata()?.len();
            if let Err(full @ (Errno::NOSPC | Errno::DQUOT)) =
                fallocate(&file, FallocateFlags::KEEP_SIZE, 0, len)
            {
                return Err(full.into());
            }
        }
        file.set_len(0)?;
        self.pour(&file).inspect_err(|_| drop(file.set_len(0)))
    }

    fn pour(&self, mut to: &File) -> io::Result<()> {
        let mut from = &self.staged;
        from.rewind()?;
        io::copy(&mut from, &mut to)?;
        to.sync_all()
    }

    /// Gives `new` the permissions of the file that it replaces, and its owner if that is allowed.
    fn inherit(&self, new: &File) -> io::Result<()> {
        let Ok(old) = fs::metadata(&self.path) else { return Ok(()) };
        #[cfg(unix)]
        {
            use std::os::unix::fs::{MetadataExt, fchown};
            let _ = fchown(new, Some(old.uid()), Some(old.gid()))
                .or_else(|_| fchown(new, None, Some(old.gid())));
        }
        new.set_permissions(old.permissions())
    }
}

/// A file without a name. A container with a read-only root still has `/dev/shm`.
pub(super) fn scratch() -> io::Result<File> {
    tempfile().or_else(|error| tempfile_in("/dev/shm").map_err(|_| error))
}

fn folder(path: &Path) -> &Path {
    path.parent().unwrap_or(path)
}

/// Whether the target is a mount point, or lies in a folder that this process may not change.
fn forbids_renaming(error: &io::Error) -> bool {
    use ErrorKind::{CrossesDevices, PermissionDenied, ReadOnlyFilesystem, ResourceBusy};
    matches!(error.kind(), ResourceBusy | CrossesDevices | PermissionDenied | ReadOnlyFilesystem)
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn the_copy_and_the_write_in_place_give_the_same_file() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("c");
        let staged = |text: &str| {
            let replacement = Replacement::stage(&path, path.exists()).unwrap();
            replacement.file().write_all(text.as_bytes()).unwrap();
            replacement
        };
        staged("a long text").copy().unwrap().persist(&path).unwrap();
        assert_eq!(fs::read_to_string(&path).unwrap(), "a long text");
        staged("short").overwrite().unwrap();
        assert_eq!(fs::read_to_string(&path).unwrap(), "short");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }
}

//! The folder of `--store-dir`: its lock, the worker's id, and a file for each share.

use std::{
    fs::{self, DirBuilder, File, TryLockError},
    io::{self, Write},
    path::{Path, PathBuf},
};

use super::{
    file::{Fault, Form, Reader, Writer},
    key::{Key, is_hex},
};
use crate::{
    error::Error,
    partial::{Partial, private},
};

const LOCK: &str = "lock";
const ID: &str = "worker-id";
const ID_DIGITS: usize = 32;
const SHARE: &str = "share";
const PARTIAL: &str = "partial";

pub(crate) struct Folder {
    dir: PathBuf,
    lock: File,
    id: String,
    /// The shares that were there at the start.
    pub(super) found: Vec<Found>,
}

pub(super) struct Found {
    pub key: Key,
    pub form: Result<Form, Fault>,
    pub length: u64,
}

pub(crate) fn random_id() -> String {
    format!("{:0ID_DIGITS$x}", rand::random::<u128>())
}

impl Folder {
    /// Creates and locks the folder, removes half-written files, and reads the shares' headers.
    pub fn open(dir: &Path) -> Result<Self, Error> {
        let unusable = |error| Error::StoreDir(dir.into(), error);
        // The embedding program may change its working directory.
        let absolute = std::path::absolute(dir).map_err(unusable)?;
        create(&absolute).map_err(unusable)?;
        let lock = private().create(true).open(absolute.join(LOCK)).map_err(unusable)?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => Error::StoreInUse(dir.into()),
            TryLockError::Error(error) => unusable(error),
        })?;
        let found = scan(&absolute).map_err(unusable)?;
        let id = lasting_id(&absolute).map_err(unusable)?;
        let id = id.ok_or_else(|| Error::WorkerId(dir.join(ID)))?;
        Ok(Self { dir: absolute, lock, id, found })
    }

    pub fn id(&self) -> &str {
        &self.id
    }

    /// Lets another worker in.
    pub(super) fn unlock(&self) {
        let _ = self.lock.unlock();
    }

    pub(super) fn read(&self, key: Key) -> Result<Reader, Fault> {
        Reader::open(&self.path(key, SHARE), key)
    }

    pub(super) fn write(&self, key: Key, form: Form) -> io::Result<Writer> {
        Writer::new(Partial::create(self.path(key, PARTIAL))?, key, form)
    }

    /// On an error the share is not there.
    pub(super) fn publish(&self, key: Key, file: Partial) -> io::Result<()> {
        let path = self.path(key, SHARE);
        if path.try_exists()? {
            return Err(io::ErrorKind::AlreadyExists.into());
        }
        file.publish(&path)?;
        sync(&self.dir).inspect_err(|_| drop(fs::remove_file(&path)))
    }

    /// Removes a share for good, whole or half written.
    pub(super) fn remove(&self, key: Key) -> io::Result<()> {
        let mut removed = false;
        for extension in [SHARE, PARTIAL] {
            match fs::remove_file(self.path(key, extension)) {
                Err(error) if error.kind() == io::ErrorKind::NotFound => {}
                result => removed = result.map(|()| true)?,
            }
        }
        if removed { sync(&self.dir) } else { Ok(()) }
    }

    fn path(&self, key: Key, extension: &str) -> PathBuf {
        self.dir.join(format!("{}.{extension}", key.to_hex()))
    }
}

fn create(dir: &Path) -> io::Result<()> {
    let new = dir.ancestors().take_while(|dir| !dir.exists()).count();
    let mut builder = DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(dir)?;
    // A parent that may be entered but not listed cannot be synced, and is no reason to refuse.
    dir.ancestors().skip(1).take(new).for_each(|parent| drop(sync(parent)));
    Ok(())
}

/// Files that a worker would not have made are left alone.
fn scan(dir: &Path) -> io::Result<Vec<Found>> {
    let mut found = Vec::new();
    for entry in fs::read_dir(dir)? {
        let path = entry?.path();
        let name = path.file_name().and_then(|name| name.to_str()?.split_once('.'));
        let Some((stem, extension)) = name else { continue };
        match (Key::from_hex(stem), extension) {
            (key, PARTIAL) if key.is_some() || stem == ID => fs::remove_file(&path)?,
            (Some(key), SHARE) => found.push(Found {
                key,
                form: Reader::open(&path, key).map(|reader| reader.form),
                length: path.metadata().map_or(0, |metadata| metadata.len()),
            }),
            _ => {}
        }
    }
    Ok(found)
}

/// The folder's id, made on first use. `None` if its file is damaged.
fn lasting_id(dir: &Path) -> io::Result<Option<String>> {
    let path = dir.join(ID);
    match fs::read(&path) {
        Ok(bytes) => {
            let id = String::from_utf8_lossy(bytes.trim_ascii()).into_owned();
            Ok(is_hex(&id, ID_DIGITS).then_some(id))
        }
        Err(error) if error.kind() == io::ErrorKind::NotFound => {
            let id = random_id();
            let mut partial = Partial::create(path.with_extension(PARTIAL))?;
            writeln!(partial.file, "{id}")?;
            partial.file.sync_all()?;
            partial.publish(&path)?;
            sync(dir).map(|()| Some(id))
        }
        Err(error) => Err(error),
    }
}

/// Makes a folder's list of names durable. Only Unix can open a folder for that.
fn sync(dir: &Path) -> io::Result<()> {
    if cfg!(unix) { File::open(dir)?.sync_all() } else { Ok(()) }
}

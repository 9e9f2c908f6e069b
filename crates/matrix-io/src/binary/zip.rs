//! The members of a zip archive, unpacked within the limits.

use std::io::{self, Read, Write};

use flate2::read::DeflateDecoder;
use rawzip::{
    CompressionMethod, RECOMMENDED_BUFFER_SIZE, ZipArchive, ZipArchiveEntryWayfinder, ZipLocator,
};

use crate::{
    ReadOptions,
    contents::{Contents, zeroed},
    error::{Error, Result, quoted},
};

/// Deflate cannot expand a byte to more than this many.
const MAX_RATIO: u64 = 1032;

pub(crate) struct Member {
    pub name: String,
    /// The unpacked length, as claimed. Unpacking holds the member to it.
    pub len: u64,
    place: ZipArchiveEntryWayfinder,
    method: CompressionMethod,
    is_locked: bool,
}

pub(crate) struct Archive<'a> {
    zip: ZipArchive<&'a Contents>,
    len: u64,
    /// Without folders, and without what macOS adds.
    pub members: Vec<Member>,
}

impl<'a> Archive<'a> {
    pub fn open(contents: &'a Contents) -> Result<Self> {
        let mut buffer = vec![0; RECOMMENDED_BUFFER_SIZE];
        let zip = ZipLocator::new()
            .locate_in_reader(contents, &mut buffer, contents.len())
            .map_err(|(_, error)| damaged(error))?;
        let mut members = Vec::new();
        let mut entries = zip.entries(&mut buffer);
        while let Some(entry) = entries.next_entry().map_err(damaged)? {
            let name = String::from_utf8_lossy(entry.file_path().as_bytes()).into_owned();
            if !(name.ends_with('/')
                || name.starts_with("__MACOSX/")
                || name.ends_with(".DS_Store"))
            {
                let (place, method) = (entry.wayfinder(), entry.compression_method());
                let (len, is_locked) =
                    (place.uncompressed_size_hint(), entry.flags().is_encrypted());
                members.push(Member { name, len, place, method, is_locked });
            }
        }
        Ok(Self { zip, len: contents.len(), members })
    }

    pub fn find(&self, name: &str) -> Option<&Member> {
        self.members.iter().find(|member| member.name == name)
    }

    /// The member that is wanted. An archive's only member needs no name.
    pub fn choose(&self, wanted: Option<&str>) -> Result<&Member> {
        let mut names: Vec<_> = self.members.iter().map(|member| member.name.clone()).collect();
        names.sort_unstable();
        names.dedup();
        let name = &names[super::choose(&names, wanted, "file")?];
        let mut named = self.members.iter().filter(|member| member.name == *name);
        named.next().filter(|_| named.next().is_none()).ok_or_else(|| {
            let name = quoted(name, 200);
            Error::bad(format!("it holds {name} more than once; unpack the right one"))
        })
    }

    pub fn unpack(&self, member: &Member, options: &ReadOptions) -> Result<Vec<u8>> {
        options.check_expansion(member.len)?;
        options.check_memory(member.len)?;
        if member.len > self.len.saturating_mul(MAX_RATIO) {
            return Err(damaged("a member claims more bytes than the file holds"));
        }
        let mut bytes = zeroed(member.len)?;
        self.copy(member, &mut &mut bytes[..])?;
        Ok(bytes)
    }

    /// Holds every member to its length and checksum, and their sum to the expansion limit.
    pub fn verify(&self, options: &ReadOptions) -> Result<()> {
        options.check_expansion(self.members.iter().fold(0, |sum, m| m.len.saturating_add(sum)))?;
        self.members.iter().try_for_each(|member| self.copy(member, &mut io::sink()))
    }

    fn copy(&self, member: &Member, out: &mut impl Write) -> Result<()> {
        if member.is_locked {
            return Err(locked());
        }
        let entry = self.zip.get_entry(member.place).map_err(damaged)?;
        let stream: Box<dyn Read> = match member.method {
            CompressionMethod::STORE => Box::new(entry.reader()),
            CompressionMethod::DEFLATE => Box::new(DeflateDecoder::new(entry.reader())),
            _ => return Err(Error::bad("its compression is not supported; unpack it first")),
        };
        let mut stream = entry.verifying_reader(stream);
        let len = io::copy(&mut stream.by_ref().take(member.len), out).map_err(damaged)?;
        // The checksum is compared at the end of the stream.
        if len < member.len || stream.read(&mut [0]).map_err(damaged)? > 0 {
            return Err(damaged("a member is not as long as it claims"));
        }
        Ok(())
    }
}

pub(super) fn locked() -> Error {
    Error::bad("the zip archive is protected by a password; unpack it first")
}

fn damaged(cause: impl ToString) -> Error {
    let cause = quoted(&cause.to_string(), 80);
    Error::damaged(format!("the zip archive is not valid ({cause})"))
}

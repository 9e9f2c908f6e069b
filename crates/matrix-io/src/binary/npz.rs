//! One array of a .npz file, which is a zip archive of .npy files.

use std::{
    collections::HashMap,
    io::{self, Read},
};

use flate2::read::DeflateDecoder;
use rawzip::{
    CompressionMethod, RECOMMENDED_BUFFER_SIZE, ReaderAt, ZipArchive, ZipArchiveEntryWayfinder,
    ZipLocator,
};

use super::{choose, npy, scipy, zip};
use crate::{
    Input, ReadOptions,
    contents::{Contents, zeroed},
    error::{Error, Result, quoted},
};

/// Deflate cannot expand a byte to more than this many.
const MAX_RATIO: u64 = 1032;

impl ReaderAt for Contents {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let len = self.len().saturating_sub(offset).min(buffer.len() as u64) as usize;
        self.fill(&mut buffer[..len], offset).map(|()| len)
    }
}

pub(crate) fn read(zip: &Contents, name: Option<&str>, options: &ReadOptions) -> Result<Input> {
    let mut buffer = vec![0; RECOMMENDED_BUFFER_SIZE];
    let archive = ZipLocator::new()
        .locate_in_reader(zip, &mut buffer, zip.len())
        .map_err(|(_, error)| damaged(error))?;
    // Each name's last member, which is the one that NumPy reads, and how many it has.
    let mut members = HashMap::new();
    let mut entries = archive.entries(&mut buffer);
    while let Some(entry) = entries.next_entry().map_err(damaged)? {
        if let Some(stem) = entry.file_path().as_bytes().strip_suffix(b".npy") {
            let member =
                (entry.wayfinder(), entry.compression_method(), entry.flags().is_encrypted());
            let name = String::from_utf8_lossy(stem).into_owned();
            let known = members.entry(name).or_insert((member, 0usize));
            *known = (member, known.1 + 1);
        }
    }
    let (names, members): (Vec<_>, Vec<_>) = members.into_iter().unzip();
    let has = |wanted: &str| names.iter().any(|name| name == wanted);
    if name.is_none() && has("format") && has("shape") && has("data") {
        let named = |wanted: &str, options: &ReadOptions| {
            let index = names.iter().position(|name| name == wanted)?;
            Some(extract(&archive, members[index].0, options))
        };
        return scipy::read(&has, &named, options);
    }
    let name = name.map(|name| name.strip_suffix(".npy").filter(|_| !has(name)).unwrap_or(name));
    let index = choose(&names, name, "array")?;
    let (member, count) = members[index];
    let bytes = extract(&archive, member, options)?;
    let label = format!("array {}", quoted(&names[index], 200));
    let mut input =
        npy::read(Contents::Memory(bytes), options).map_err(|error| error.at(&label))?;
    input.note(format!("{label} of an archive"));
    if count > 1 {
        let notice =
            format!("the archive holds {label} {count} times; the last was read, as NumPy does");
        input.notices.push(notice);
    }
    Ok(input)
}

fn extract(
    archive: &ZipArchive<&Contents>,
    (place, method, is_locked): (ZipArchiveEntryWayfinder, CompressionMethod, bool),
    options: &ReadOptions,
) -> Result<Vec<u8>> {
    if is_locked {
        return Err(zip::locked());
    }
    let (packed, len) = (place.compressed_size_hint(), place.uncompressed_size_hint());
    let entry = archive.get_entry(place).map_err(damaged)?;
    let (stream, ratio): (Box<dyn Read>, _) = match method {
        CompressionMethod::STORE => (Box::new(entry.reader()), 1),
        CompressionMethod::DEFLATE => {
            options.check_expansion(len)?;
            (Box::new(DeflateDecoder::new(entry.reader())), MAX_RATIO)
        }
        _ => return Err(Error::bad("its compression is not supported; use numpy.savez")),
    };
    if len > packed.min(archive.get_ref().len()).saturating_mul(ratio) {
        return Err(damaged("an array claims more bytes than the file holds"));
    }
    options.check_memory(len.saturating_mul(2))?;
    let mut bytes = zeroed(len)?;
    let mut stream = entry.verifying_reader(stream);
    stream.read_exact(&mut bytes).map_err(damaged)?;
    // The checksum is compared at the end of the stream.
    if stream.read(&mut [0]).map_err(damaged)? > 0 {
        return Err(damaged("an array is longer than it claims"));
    }
    Ok(bytes)
}

fn damaged(cause: impl ToString) -> Error {
    Error::damaged(format!("the zip archive is not valid ({})", quoted(&cause.to_string(), 80)))
}

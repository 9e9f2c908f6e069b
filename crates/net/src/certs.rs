//! A private certificate authority, and a `--tls-dir` for the master and for each worker.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs::{self, DirBuilder, File, OpenOptions},
    io::{self, Write},
    net::IpAddr,
    path::{Path, PathBuf},
    time::Duration,
};

use rcgen::{
    BasicConstraints, CertificateParams, DistinguishedName, DnType, ExtendedKeyUsagePurpose, IsCa,
    Issuer, KeyPair, KeyUsagePurpose,
};
use rustls::pki_types::DnsName;
use time::OffsetDateTime;

use crate::{Credentials, TlsError, printable, x509::fingerprint};

const AUTHORITY: &str = "ca";
const AUTHORITY_KEY: &str = "ca-key.pem";
const MASTER: &str = "master";
/// Where a folder is assembled. No host name starts with a dot.
const PARTIAL: &str = ".partial";
const CENTURY: Duration = Duration::from_secs(100 * 365 * 86_400);
/// Certificates start this far back, for hosts whose clocks are behind.
const CLOCK_SKEW: Duration = Duration::from_secs(86_400);

/// The folders that [`issue`] made, and those it left as they were.
#[derive(Debug, Default)]
pub struct Issued {
    created: Vec<PathBuf>,
    kept: Vec<PathBuf>,
}

impl Issued {
    /// Folders with new keys.
    pub fn created(&self) -> &[PathBuf] {
        &self.created
    }

    /// Folders that were there already.
    pub fn kept(&self) -> &[PathBuf] {
        &self.kept
    }
}

/// Why certificates could not be issued.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum IssueError {
    /// A worker's name is not a host.
    #[error("`{0}` is not a host; give a DNS name or an IP address, with or without :PORT")]
    BadHost(String),
    /// A worker's folder would be another's.
    #[error("the folder `{0}` has another use; give that worker another name, or its IP address")]
    Reserved(String),
    /// The lifetime is zero.
    #[error("the certificates would expire at once; give them a lifetime such as 365d")]
    NoLifetime,
    /// The authority that signed the existing folders is gone or damaged.
    #[error(
        "{}: the authority's key is missing or damaged; restore that folder, \
         or issue every certificate anew in an empty one", .0.display()
    )]
    NoAuthority(PathBuf),
    /// An existing folder is of no use, and is never overwritten.
    #[error("an existing folder must be removed before it is issued again: {0}")]
    Unusable(TlsError),
    /// A file could not be read or written.
    #[error("{}: {}; choose a folder that this user may write", .0.display(), .1)]
    Io(PathBuf, io::Error),
    /// Making a key or signing failed.
    #[error("cannot make a certificate: {0}")]
    Signing(String),
}

/// Makes whichever of `dir/ca`, `dir/master` and `dir/HOST` are missing, each with its own key.
///
/// Where one host is listed with several ports, each is a worker, in the folder `HOST_PORT`.
/// A folder appears whole or not at all, and an existing one is never changed.
pub fn issue(dir: &Path, workers: &[String], valid_for: Duration) -> Result<Issued, IssueError> {
    if valid_for.is_zero() {
        return Err(IssueError::NoLifetime);
    }
    let workers = folders(workers)?;
    make_private(dir).map_err(|error| IssueError::Io(dir.into(), error))?;
    // Runs take turns, where the file system can lock a folder.
    let _turn = File::open(dir).and_then(|folder| folder.lock().map(|()| folder));

    let mut issued = Issued::default();
    let mut missing = Vec::new();
    let workers = workers.iter().map(|(folder, host)| (folder.as_str(), Some(*host)));
    for (folder, host) in [(MASTER, None)].into_iter().chain(workers) {
        let folder = dir.join(folder);
        if is_occupied(&folder) {
            Credentials::load(&folder).map_err(IssueError::Unusable)?;
            issued.kept.push(folder);
        } else {
            missing.push((folder, host));
        }
    }
    if missing.is_empty() {
        return Ok(issued);
    }

    let (authority, issuer) = authority(dir, &mut issued)?;
    for (folder, host) in missing {
        let key = KeyPair::generate().map_err(signing)?;
        let params = leaf(host, valid_for.min(CENTURY)).map_err(signing)?;
        let certificate = params.signed_by(&key, &issuer).map_err(signing)?.pem();
        let key = key.serialize_pem();
        publish(&folder, &[("ca.pem", &authority), ("cert.pem", &certificate), ("key.pem", &key)])?;
        issued.created.push(folder);
    }
    Ok(issued)
}

/// Maps each worker's folder to its host.
fn folders(workers: &[String]) -> Result<BTreeMap<String, &str>, IssueError> {
    let mut ports = BTreeMap::<_, BTreeSet<_>>::new();
    for worker in workers {
        let (host, port) =
            split(worker.trim()).ok_or_else(|| IssueError::BadHost(printable(worker)))?;
        ports.entry(host).or_default().insert(port);
    }
    let mut folders = BTreeMap::new();
    for (host, ports) in ports {
        for port in &ports {
            let folder = match port {
                Some(port) if ports.len() > 1 => format!("{host}_{port}"),
                _ => host.to_owned(),
            };
            let reserved = [AUTHORITY, MASTER].iter().any(|name| folder.eq_ignore_ascii_case(name));
            if reserved || folders.insert(folder.clone(), host).is_some() {
                return Err(IssueError::Reserved(folder));
            }
        }
    }
    Ok(folders)
}

/// A valid host has no slash and no leading dot, so it is safe as a folder's name.
fn split(worker: &str) -> Option<(&str, Option<u16>)> {
    if worker.parse::<IpAddr>().is_ok() {
        return Some((worker, None));
    }
    let (host, port) = match worker.rsplit_once(':') {
        Some((host, port)) if !worker.ends_with(']') => (host, Some(port.parse().ok()?)),
        _ => (worker, None),
    };
    let host = host.strip_prefix('[').and_then(|host| host.strip_suffix(']')).unwrap_or(host);
    let host = host.strip_suffix('.').unwrap_or(host);
    (host.parse::<IpAddr>().is_ok() || DnsName::try_from(host).is_ok()).then_some((host, port))
}

/// Loads or makes the authority, and returns its certificate too.
fn authority(
    dir: &Path,
    issued: &mut Issued,
) -> Result<(String, Issuer<'static, KeyPair>), IssueError> {
    let folder = dir.join(AUTHORITY);
    let (certificate, key) = if is_occupied(&folder) {
        let read = |name| fs::read_to_string(folder.join(name)).ok();
        let key = read(AUTHORITY_KEY).and_then(|pem| KeyPair::from_pem(&pem).ok());
        let found =
            read("ca.pem").zip(key).ok_or_else(|| IssueError::NoAuthority(folder.clone()))?;
        issued.kept.insert(0, folder);
        found
    } else if issued.kept.is_empty() {
        let key = KeyPair::generate().map_err(signing)?;
        let certificate = root(&key).self_signed(&key).map_err(signing)?.pem();
        publish(&folder, &[("ca.pem", &certificate), (AUTHORITY_KEY, &key.serialize_pem())])?;
        issued.created.push(folder);
        (certificate, key)
    } else {
        // The existing folders would not trust a second authority.
        return Err(IssueError::NoAuthority(folder));
    };
    Ok((certificate, Issuer::new(root(&key), key)))
}

/// The name follows from the key, so that later runs sign under the same one.
fn root(key: &KeyPair) -> CertificateParams {
    let hash = fingerprint(key.public_key_raw());
    let id: String = hash[..8].iter().map(|byte| format!("{byte:02x}")).collect();
    let mut params = named(&format!("sgpd authority {id}"), CENTURY);
    params.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
    params.key_usages = vec![KeyUsagePurpose::KeyCertSign, KeyUsagePurpose::CrlSign];
    params
}

/// A worker's certificate, or without a host the master's.
fn leaf(host: Option<&str>, valid_for: Duration) -> Result<CertificateParams, rcgen::Error> {
    let (name, purpose) = match host {
        Some(_) => ("sgpd worker", ExtendedKeyUsagePurpose::ServerAuth),
        None => ("sgpd master", ExtendedKeyUsagePurpose::ClientAuth),
    };
    let mut params = named(name, valid_for);
    let hosts = Vec::from_iter(host.map(String::from));
    params.subject_alt_names = CertificateParams::new(hosts)?.subject_alt_names;
    params.is_ca = IsCa::ExplicitNoCa;
    params.key_usages = vec![KeyUsagePurpose::DigitalSignature];
    params.extended_key_usages = vec![purpose];
    params.use_authority_key_identifier_extension = true;
    Ok(params)
}

fn named(name: &str, valid_for: Duration) -> CertificateParams {
    let mut params = CertificateParams::default();
    params.distinguished_name = DistinguishedName::new();
    params.distinguished_name.push(DnType::CommonName, name);
    let now = OffsetDateTime::now_utc();
    (params.not_before, params.not_after) = (now - CLOCK_SKEW, now + valid_for);
    params
}

fn signing(error: rcgen::Error) -> IssueError {
    IssueError::Signing(error.to_string())
}

fn is_occupied(folder: &Path) -> bool {
    fs::read_dir(folder).is_ok_and(|mut entries| entries.next().is_some())
}

fn make_private(folder: &Path) -> io::Result<()> {
    let mut builder = DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(folder)
}

/// Assembles a folder aside and renames it, which fails rather than replace one that holds anything.
fn publish(folder: &Path, files: &[(&str, &str)]) -> Result<(), IssueError> {
    let partial = folder.with_file_name(PARTIAL);
    let mut options = OpenOptions::new();
    options.write(true).create_new(true);
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    let _ = fs::remove_dir_all(&partial);
    let assemble = || {
        make_private(&partial)?;
        for (name, text) in files {
            let mut file = options.open(partial.join(name))?;
            file.write_all(text.as_bytes())?;
            file.sync_all()?;
        }
        fs::rename(&partial, folder)
    };
    assemble().map_err(|error| {
        let _ = fs::remove_dir_all(&partial);
        IssueError::Io(folder.into(), error)
    })
}

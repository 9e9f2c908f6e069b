//! The three files of a `--tls-dir`.

use std::{
    fs, io,
    path::{Path, PathBuf},
};

use rustls::pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject};

/// A file that cannot be used for TLS, with the cause and the remedy.
#[derive(Debug, thiserror::Error)]
#[error("{}: {problem}", path.display())]
pub struct TlsError {
    path: PathBuf,
    problem: String,
}

impl TlsError {
    pub(crate) fn new(path: &Path, problem: impl Into<String>) -> Self {
        Self { path: path.into(), problem: problem.into() }
    }

    /// Without advice on --tls-dir, for a command that lacks it.
    pub(crate) fn for_certs(&self) -> String {
        let parts = self.problem.split("; ").filter(|part| !part.contains("--tls-dir"));
        format!("{}: {}", self.path.display(), parts.collect::<Vec<_>>().join("; "))
    }
}

pub(crate) struct Files {
    pub authorities: File,
    pub chain: File,
    pub key: File,
}

impl Files {
    pub fn read(dir: &Path) -> Result<Self, TlsError> {
        Ok(Self {
            authorities: File::read(dir, ["ca.pem", "ca.crt"])?,
            chain: File::read(dir, ["cert.pem", "tls.crt"])?,
            key: File::read(dir, ["key.pem", "tls.key"])?,
        })
    }

    /// Tells contents apart, without keeping a second copy of the key.
    pub fn digest(&self) -> [[u8; 32]; 3] {
        [&self.authorities, &self.chain, &self.key].map(|file| crate::x509::fingerprint(&file.pem))
    }
}

pub(crate) struct File {
    pub path: PathBuf,
    pub pem: Vec<u8>,
}

impl File {
    fn read(dir: &Path, names: [&str; 2]) -> Result<Self, TlsError> {
        for path in names.map(|name| dir.join(name)) {
            match fs::read(&path) {
                Ok(pem) => return Ok(Self { path, pem }),
                Err(error) if error.kind() == io::ErrorKind::NotFound => {}
                Err(error) => {
                    let problem = format!(
                        "cannot be read: {error}; --tls-dir must be a folder whose files this user may read"
                    );
                    return Err(TlsError::new(&path, problem));
                }
            }
        }
        let problem = format!(
            "not found (nor {}); point --tls-dir at one of the folders that `sgpd-master certs` makes, \
             which hold ca.pem, cert.pem and key.pem",
            names[1]
        );
        Err(TlsError::new(&dir.join(names[0]), problem))
    }

    /// At least one.
    pub fn certificates(&self) -> Result<Vec<CertificateDer<'static>>, TlsError> {
        let all = CertificateDer::pem_slice_iter(&self.pem).collect::<Result<Vec<_>, _>>();
        all.ok().filter(|all| !all.is_empty()).ok_or_else(|| self.damaged())
    }

    pub fn private_key(&self) -> Result<PrivateKeyDer<'static>, TlsError> {
        // The parser's own error may quote the file, so it is not passed on.
        PrivateKeyDer::from_pem_slice(&self.pem).map_err(|_| {
            self.error(
                "holds no unencrypted PEM private key (PKCS#8, RSA or SEC1); \
                 convert or decrypt it with `openssl pkey`",
            )
        })
    }

    pub fn damaged(&self) -> TlsError {
        self.error(
            "holds no usable X.509 version 3 certificate in PEM form; copy it again, \
             or make one with `sgpd-master certs`",
        )
    }

    pub fn error(&self, problem: impl Into<String>) -> TlsError {
        TlsError::new(&self.path, problem)
    }
}

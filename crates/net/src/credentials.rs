//! One party's certificate, key and trusted authorities.

use std::{
    fmt, fs, io,
    path::{Path, PathBuf},
    sync::Arc,
    time::SystemTime,
};

use humantime::format_rfc3339_seconds as date;
use rustls::{
    ClientConfig, RootCertStore, ServerConfig,
    client::Resumption,
    crypto::{CryptoProvider, ring},
    pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
    server::WebPkiClientVerifier,
    version::TLS13,
};

use crate::x509::{CLIENT_AUTH, Facts, SERVER_AUTH};

/// A file that cannot be used for TLS, with the cause and the remedy.
#[derive(Debug, thiserror::Error)]
#[error("{}: {problem}", path.display())]
pub struct TlsError {
    path: PathBuf,
    problem: String,
}

impl TlsError {
    fn new(path: &Path, problem: impl Into<String>) -> Self {
        Self { path: path.into(), problem: problem.into() }
    }
}

/// The contents of one `--tls-dir`. Clones are cheap.
#[derive(Clone)]
pub struct Credentials {
    pub(crate) client: Arc<ClientConfig>,
    pub(crate) server: Arc<ServerConfig>,
    facts: Arc<Facts>,
    certificate: PathBuf,
}

impl Credentials {
    /// Reads `ca.pem`, `cert.pem` and `key.pem`, or Kubernetes' `ca.crt`, `tls.crt` and `tls.key`.
    ///
    /// Refuses a certificate that is not valid now, or that does not belong to the key.
    pub fn load(dir: &Path) -> Result<Self, TlsError> {
        let (ca_path, ca) = read(dir, ["ca.pem", "ca.crt"])?;
        let (path, chain) = read(dir, ["cert.pem", "tls.crt"])?;
        let (key_path, key) = read(dir, ["key.pem", "tls.key"])?;

        let mut roots = RootCertStore::empty();
        for authority in certificates(&ca_path, &ca)? {
            roots.add(authority).map_err(|_| damaged(&ca_path))?;
        }
        let chain = certificates(&path, &chain)?;
        let facts = Facts::read(&chain[0]).map_err(|_| damaged(&path))?;
        check_dates(&facts).map_err(|problem| TlsError::new(&path, problem))?;
        // The parser's own error may quote the file, so it is not passed on.
        let key = PrivateKeyDer::from_pem_slice(&key).map_err(|_| {
            TlsError::new(
                &key_path,
                "holds no unencrypted PEM private key (PKCS#8, RSA or SEC1); \
                 convert or decrypt it with `openssl pkey`",
            )
        })?;
        let (client, server) = configure(roots, chain, key).map_err(|error| match error {
            rustls::Error::InconsistentKeys(_) => TlsError::new(
                &key_path,
                format!(
                    "the key does not match the first certificate in {}; copy both from one \
                     folder, and put a chain's own certificate first",
                    path.display()
                ),
            ),
            rustls::Error::InvalidCertificate(_) => damaged(&path),
            _ => TlsError::new(
                &key_path,
                format!(
                    "the key cannot be used ({error}); use ECDSA P-256 or P-384, Ed25519, \
                     or RSA of 2048 to 4096 bits"
                ),
            ),
        })?;
        let (client, server) = (client.into(), server.into());
        Ok(Self { client, server, facts: facts.into(), certificate: path })
    }

    /// Refuses a certificate that a master cannot use.
    pub fn check_master(&self) -> Result<(), TlsError> {
        self.check(
            CLIENT_AUTH,
            "this is a worker's certificate, not a master's (it lacks clientAuth); \
             point --tls-dir at the `master` folder",
        )
    }

    /// Refuses a certificate that a worker cannot use.
    pub fn check_worker(&self) -> Result<(), TlsError> {
        self.check(
            SERVER_AUTH,
            "this is a master's certificate, not a worker's (it lacks serverAuth); \
             point --tls-dir at the folder named after this host",
        )
    }

    /// When this party's own certificate expires.
    pub fn expiry(&self) -> SystemTime {
        self.facts.not_after
    }

    fn check(&self, purpose: &[u64], problem: &str) -> Result<(), TlsError> {
        if self.facts.allows(purpose) {
            Ok(())
        } else {
            Err(TlsError::new(&self.certificate, problem))
        }
    }
}

impl fmt::Debug for Credentials {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Credentials").field(&self.certificate).finish()
    }
}

fn read(dir: &Path, names: [&str; 2]) -> Result<(PathBuf, Vec<u8>), TlsError> {
    for path in names.map(|name| dir.join(name)) {
        match fs::read(&path) {
            Ok(bytes) => return Ok((path, bytes)),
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
fn certificates(path: &Path, pem: &[u8]) -> Result<Vec<CertificateDer<'static>>, TlsError> {
    let all = CertificateDer::pem_slice_iter(pem).collect::<Result<Vec<_>, _>>();
    all.ok().filter(|all| !all.is_empty()).ok_or_else(|| damaged(path))
}

fn damaged(path: &Path) -> TlsError {
    TlsError::new(
        path,
        "holds no usable X.509 version 3 certificate in PEM form; copy it again, \
         or make one with `sgpd-master certs`",
    )
}

fn check_dates(facts: &Facts) -> Result<(), String> {
    let now = SystemTime::now();
    if now > facts.not_after {
        Err(format!(
            "the certificate expired on {}; remove its folder and run `sgpd-master certs` again",
            date(facts.not_after)
        ))
    } else if now < facts.not_before {
        Err(format!(
            "the certificate is not valid before {}; check this machine's clock",
            date(facts.not_before)
        ))
    } else {
        Ok(())
    }
}

fn configure(
    roots: RootCertStore,
    chain: Vec<CertificateDer<'static>>,
    key: PrivateKeyDer<'static>,
) -> Result<(ClientConfig, ServerConfig), rustls::Error> {
    // rustls deprecates ring for lacking post-quantum key exchange, a limit that docs/tls.md states.
    #[allow(deprecated)]
    let provider = Arc::new(CryptoProvider {
        // Fastest first.
        cipher_suites: vec![
            ring::cipher_suite::TLS13_AES_128_GCM_SHA256,
            ring::cipher_suite::TLS13_AES_256_GCM_SHA384,
            ring::cipher_suite::TLS13_CHACHA20_POLY1305_SHA256,
        ],
        ..ring::default_provider()
    });
    let roots = Arc::new(roots);
    let mut client = ClientConfig::builder_with_provider(provider.clone())
        .with_protocol_versions(&[&TLS13])?
        .with_root_certificates(roots.clone())
        .with_client_auth_cert(chain.clone(), key.clone_key())?;
    let verifier = WebPkiClientVerifier::builder_with_provider(roots, provider.clone())
        .build()
        .map_err(|error| rustls::Error::General(error.to_string()))?;
    let mut server = ServerConfig::builder_with_provider(provider)
        .with_protocol_versions(&[&TLS13])?
        .with_client_cert_verifier(verifier)
        .with_single_cert(chain, key)?;
    client.alpn_protocols = vec![b"h2".to_vec()];
    server.alpn_protocols = vec![b"h2".to_vec()];
    // Without resumption, every connection proves its key afresh.
    client.resumption = Resumption::disabled();
    server.send_tls13_tickets = 0;
    Ok((client, server))
}

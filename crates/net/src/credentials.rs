//! One party's certificate, key and trusted authorities.

use std::{
    fmt,
    path::{Path, PathBuf},
    sync::Arc,
    time::SystemTime,
};

use humantime::format_rfc3339_seconds as date;
use rustls::{
    ClientConfig, RootCertStore, ServerConfig,
    client::Resumption,
    crypto::{CryptoProvider, ring},
    pki_types::{CertificateDer, PrivateKeyDer, UnixTime},
    server::WebPkiClientVerifier,
    version::TLS13,
};
use webpki::{EndEntityCert, KeyUsage};

use crate::{
    TlsError,
    files::Files,
    x509::{CLIENT_AUTH, Chain, Facts, SERVER_AUTH},
};

/// The side of a link that a certificate is for. Unstable.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// The TLS client.
    Master,
    /// The TLS server.
    Worker,
}

/// The contents of one `--tls-dir`. Clones are cheap.
#[derive(Clone)]
pub struct Credentials {
    pub(crate) client: Arc<ClientConfig>,
    pub(crate) server: Arc<ServerConfig>,
    pub(crate) roots: Arc<RootCertStore>,
    source: Arc<Source>,
}

struct Source {
    /// Absolute, since the process may change its working directory.
    dir: PathBuf,
    digest: [[u8; 32]; 3],
    certificate: PathBuf,
    certificates: Vec<CertificateDer<'static>>,
    chain: Chain,
}

impl Credentials {
    /// Reads `ca.pem`, `cert.pem` and `key.pem`, or Kubernetes' `ca.crt`, `tls.crt` and `tls.key`.
    ///
    /// Refuses a certificate that is not valid now, or that does not belong to the key.
    pub fn load(dir: &Path) -> Result<Self, TlsError> {
        Self::from_files(dir, &Files::read(dir)?)
    }

    pub(crate) fn from_files(dir: &Path, files: &Files) -> Result<Self, TlsError> {
        let credentials = Self::of_any_date(dir, files)?;
        check_dates(&credentials.source.chain).map_err(|problem| files.chain.error(problem))?;
        Ok(credentials)
    }

    pub(crate) fn of_any_date(dir: &Path, files: &Files) -> Result<Self, TlsError> {
        let mut roots = RootCertStore::empty();
        for authority in files.authorities.certificates()? {
            roots.add(authority).map_err(|_| files.authorities.damaged())?;
        }
        let roots = Arc::new(roots);
        let certificates = files.chain.certificates()?;
        let chain = Chain::read(&certificates, &roots).ok_or_else(|| files.chain.damaged())?;
        let (client, server) = configure(&roots, certificates.clone(), files.key.private_key()?)
            .map_err(|error| misfit(&error, files, &chain.leaf))?;
        let source = Source {
            dir: std::path::absolute(dir).unwrap_or_else(|_| dir.into()),
            digest: files.digest(),
            certificate: files.chain.path.clone(),
            certificates,
            chain,
        };
        Ok(Self { client: client.into(), server: server.into(), roots, source: source.into() })
    }

    /// Refuses a certificate that a master cannot use.
    pub fn check_master(&self) -> Result<(), TlsError> {
        self.check(Role::Master)
    }

    /// Refuses a certificate that a worker cannot use.
    pub fn check_worker(&self) -> Result<(), TlsError> {
        self.check(Role::Worker)
    }

    /// When this party's own certificate expires, or an intermediate above it if that is sooner.
    pub fn expiry(&self) -> SystemTime {
        self.source.chain.not_after
    }

    pub(crate) fn check(&self, role: Role) -> Result<(), TlsError> {
        let (purpose, problem) = match role {
            Role::Master => (
                CLIENT_AUTH,
                "this is a worker's certificate, not a master's (it lacks clientAuth); \
                 point --tls-dir at the `master` folder",
            ),
            Role::Worker => (
                SERVER_AUTH,
                "this is a master's certificate, not a worker's (it lacks serverAuth); \
                 point --tls-dir at the folder named after this host",
            ),
        };
        let problem = if self.leaf().allows(purpose) {
            return Ok(());
        } else if self.leaf().allows(CLIENT_AUTH) || self.leaf().allows(SERVER_AUTH) {
            problem
        } else {
            "the certificate is neither a master's nor a worker's (it lacks clientAuth and \
             serverAuth); have your CA issue another, or make one with `sgpd-master certs`"
        };
        Err(TlsError::new(&self.source.certificate, problem))
    }

    /// Whether the folder's own authorities accept its certificate, dates aside.
    pub(crate) fn vouches_for_itself(&self, role: Role) -> bool {
        self.is_vouched_for(&self.roots, role)
    }

    pub(crate) fn is_vouched_for(&self, roots: &RootCertStore, role: Role) -> bool {
        let Source { certificates, chain, .. } = &*self.source;
        let end = chain.not_after.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
        let usage = match role {
            Role::Master => KeyUsage::client_auth(),
            Role::Worker => KeyUsage::server_auth(),
        };
        let algorithms = self.client.crypto_provider().signature_verification_algorithms.all;
        let (above, time) = (&certificates[1..], UnixTime::since_unix_epoch(end));
        EndEntityCert::try_from(&certificates[0]).is_ok_and(|leaf| {
            leaf.verify_for_usage(algorithms, &roots.roots, above, time, usage, None, None).is_ok()
        })
    }

    pub(crate) fn leaf(&self) -> &Facts {
        &self.source.chain.leaf
    }

    pub(crate) fn dir(&self) -> &Path {
        &self.source.dir
    }

    pub(crate) fn digest(&self) -> [[u8; 32]; 3] {
        self.source.digest
    }
}

impl fmt::Debug for Credentials {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Credentials").field(&self.source.certificate).finish()
    }
}

/// Why rustls would not take this key with this certificate.
fn misfit(error: &rustls::Error, files: &Files, leaf: &Facts) -> TlsError {
    match error {
        rustls::Error::InconsistentKeys(_) => files.key.error(format!(
            "the key does not match the first certificate in {}; copy both from one folder, \
             and put a chain's own certificate first",
            files.chain.path.display()
        )),
        rustls::Error::InvalidCertificate(flaw) => {
            files.chain.error(format!("the certificate {}", crate::refusal::own_flaw(flaw)))
        }
        _ => {
            // rustls does not say why it refuses a key, but the certificate describes it too.
            let cause = match leaf.rsa {
                Some((bits, _)) if ![2048, 3072, 4096].contains(&bits) => {
                    format!("an RSA key of {bits} bits is not supported")
                }
                Some((_, exponent)) if exponent < 65537 => {
                    format!("an RSA key with the exponent {exponent} is not supported, only 65537")
                }
                _ => "the key is damaged, or of a kind that is not supported".into(),
            };
            files.key.error(format!(
                "{cause}; use ECDSA P-256 or P-384, Ed25519, or RSA of exactly 2048, 3072 or 4096 bits"
            ))
        }
    }
}

fn check_dates(chain: &Chain) -> Result<(), String> {
    let now = SystemTime::now();
    if now > chain.leaf.not_after {
        Err(format!(
            "the certificate expired on {}; renew it with `sgpd-master certs --renew --out DIR`, \
             or with the authority that issued it, or correct this machine's clock",
            date(chain.leaf.not_after)
        ))
    } else if now > chain.not_after {
        Err(format!(
            "an intermediate certificate expired on {}; get a current chain from your authority",
            date(chain.not_after)
        ))
    } else if now < chain.not_before {
        Err(format!(
            "the certificate is not valid before {}; correct this machine's clock or, if the \
             issuer's was ahead, renew it with `sgpd-master certs --renew --out DIR`",
            date(chain.not_before)
        ))
    } else {
        Ok(())
    }
}

fn configure(
    roots: &Arc<RootCertStore>,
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
    let mut client = ClientConfig::builder_with_provider(provider.clone())
        .with_protocol_versions(&[&TLS13])?
        .with_root_certificates(roots.clone())
        .with_client_auth_cert(chain.clone(), key.clone_key())?;
    let verifier = WebPkiClientVerifier::builder_with_provider(roots.clone(), provider.clone())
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

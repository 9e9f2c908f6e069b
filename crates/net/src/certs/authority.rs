//! The authority, and what it writes into a certificate.

use std::{
    fs,
    path::Path,
    time::{Duration, SystemTime},
};

use rcgen::{
    BasicConstraints, CertificateParams, DistinguishedName, DnType, ExtendedKeyUsagePurpose, IsCa,
    Issuer, KeyPair, KeyUsagePurpose, PKCS_ECDSA_P256_SHA256, SerialNumber,
};
use ring::rand::{SystemRandom, generate};
use rustls::{
    RootCertStore,
    pki_types::{CertificateDer, pem::PemObject},
};
use time::OffsetDateTime;

use super::{
    disk::publish,
    error::{IssueError, signing},
};
use crate::{
    Role,
    x509::{Facts, fingerprint},
};

const KEY: &str = "ca-key.pem";
const CENTURY: Duration = Duration::from_secs(100 * 365 * 86_400);
/// Certificates start this far back, for hosts whose clocks are behind.
const CLOCK_SKEW: Duration = Duration::from_secs(86_400);

pub(super) struct Authority {
    pub certificate: String,
    expiry: SystemTime,
    issuer: Issuer<'static, KeyPair>,
}

impl Authority {
    pub fn create(folder: &Path) -> Result<Self, IssueError> {
        let key = new_key()?;
        publish(folder, &[("ca.pem", &self_signed(&key)?), (KEY, &key.serialize_pem())])?;
        Self::load(folder)
    }

    pub fn load(folder: &Path) -> Result<Self, IssueError> {
        let read = |name| fs::read_to_string(folder.join(name)).ok();
        let load = || {
            let (certificate, key) = (read("ca.pem")?, KeyPair::from_pem(&read(KEY)?).ok()?);
            let der = CertificateDer::from_pem_slice(certificate.as_bytes()).ok()?;
            let facts = Facts::read(&der).ok()?;
            let matched = facts.key == fingerprint(key.public_key_raw());
            let issuer = Issuer::new(root(&key).ok()?, key);
            matched.then_some(Self { certificate, expiry: facts.not_after, issuer })
        };
        load().ok_or_else(|| IssueError::NoAuthority(folder.into()))
    }

    /// Trusts whatever this key has signed under this name, and nothing else.
    pub fn as_root(&self) -> Result<RootCertStore, IssueError> {
        let mut roots = RootCertStore::empty();
        let pem = self_signed(self.issuer.key())?;
        roots.add_parsable_certificates(CertificateDer::from_pem_slice(pem.as_bytes()));
        Ok(roots)
    }

    /// If the authority would end within `valid_for`, a new certificate for it. The name and the
    /// key stay, so either certificate vouches for everything, and may replace the other at any time.
    pub fn extension(&self, valid_for: Duration) -> Result<Option<String>, IssueError> {
        let ends = self.expiry < SystemTime::now() + valid_for.min(CENTURY);
        ends.then(|| self_signed(self.issuer.key())).transpose()
    }

    pub fn sign(
        &self,
        key: &KeyPair,
        role: Role,
        hosts: &[String],
        valid_for: Duration,
    ) -> Result<String, IssueError> {
        let (name, purpose) = match role {
            Role::Worker => ("sgpd worker", ExtendedKeyUsagePurpose::ServerAuth),
            Role::Master => ("sgpd master", ExtendedKeyUsagePurpose::ClientAuth),
        };
        let mut params = named(name, valid_for.min(CENTURY))?;
        params.subject_alt_names =
            CertificateParams::new(hosts).map_err(signing)?.subject_alt_names;
        params.is_ca = IsCa::ExplicitNoCa;
        params.key_usages = vec![KeyUsagePurpose::DigitalSignature];
        params.extended_key_usages = vec![purpose];
        params.use_authority_key_identifier_extension = true;
        Ok(params.signed_by(key, &self.issuer).map_err(signing)?.pem())
    }
}

/// The curve is named, since rcgen's default changes between its releases.
pub(super) fn new_key() -> Result<KeyPair, IssueError> {
    KeyPair::generate_for(&PKCS_ECDSA_P256_SHA256).map_err(signing)
}

fn self_signed(key: &KeyPair) -> Result<String, IssueError> {
    Ok(root(key)?.self_signed(key).map_err(signing)?.pem())
}

/// The name follows from the key, so that later runs sign under the same one.
fn root(key: &KeyPair) -> Result<CertificateParams, IssueError> {
    let hash = fingerprint(key.public_key_raw());
    let id: String = hash[..8].iter().map(|byte| format!("{byte:02x}")).collect();
    let mut params = named(&format!("sgpd authority {id}"), CENTURY)?;
    params.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
    params.key_usages = vec![KeyUsagePurpose::KeyCertSign, KeyUsagePurpose::CrlSign];
    Ok(params)
}

fn named(name: &str, valid_for: Duration) -> Result<CertificateParams, IssueError> {
    let mut params = CertificateParams::default();
    params.distinguished_name = DistinguishedName::new();
    params.distinguished_name.push(DnType::CommonName, name);
    let now = OffsetDateTime::now_utc();
    (params.not_before, params.not_after) = (now - CLOCK_SKEW, now + valid_for);
    // rcgen would derive the serial number from the key, which a renewal keeps.
    let serial = generate::<[u8; 16]>(&SystemRandom::new())
        .map_err(|_| IssueError::Signing("the system gave no random numbers".into()))?;
    params.serial_number = Some(SerialNumber::from_slice(&serial.expose()));
    Ok(params)
}

//! Certificates as a user's own authority might make them.

use std::{
    fs,
    path::{Path, PathBuf},
    time::Duration,
};

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use sgpd_net::Credentials;
use tempfile::TempDir;
use time::OffsetDateTime;

pub const DAY: Duration = Duration::from_secs(86_400);

/// A root, and the intermediate that signs for it.
pub struct Authority {
    pub root: CertifiedIssuer<'static, KeyPair>,
    pub intermediate: CertifiedIssuer<'static, KeyPair>,
}

impl Authority {
    pub fn new(name: &str) -> Self {
        Self::with(name, |_| {})
    }

    /// `change` alters the intermediate.
    pub fn with(name: &str, change: impl FnOnce(&mut CertificateParams)) -> Self {
        let root = CertifiedIssuer::self_signed(ca(name), key()).unwrap();
        let mut params = ca("issuing");
        change(&mut params);
        let intermediate = CertifiedIssuer::signed_by(params, key(), &root).unwrap();
        Self { root, intermediate }
    }

    /// A folder with Kubernetes' names, for `localhost` in either role, valid over these days from now.
    pub fn folder(&self, key: &KeyPair, days: [i64; 2]) -> TempDir {
        self.folder_with(key, |params| [params.not_before, params.not_after] = days.map(in_days))
    }

    pub fn folder_with(
        &self,
        key: &KeyPair,
        change: impl FnOnce(&mut CertificateParams),
    ) -> TempDir {
        let mut params = CertificateParams::new(["localhost".into()]).unwrap();
        change(&mut params);
        let chain =
            params.signed_by(key, &self.intermediate).unwrap().pem() + &self.intermediate.pem();
        let dir = tempfile::tempdir().unwrap();
        let files =
            [("ca.crt", self.root.pem()), ("tls.crt", chain), ("tls.key", key.serialize_pem())];
        for (name, text) in files {
            fs::write(dir.path().join(name), text).unwrap();
        }
        dir
    }

    pub fn credentials(&self, key: &KeyPair) -> Credentials {
        Credentials::load(self.folder(key, [-1, 1]).path()).unwrap()
    }
}

pub fn ca(name: &str) -> CertificateParams {
    let mut params = CertificateParams::default();
    params.distinguished_name.push(DnType::CommonName, name);
    params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    params
}

pub fn in_days(days: i64) -> OffsetDateTime {
    OffsetDateTime::now_utc() + time::Duration::days(days)
}

pub fn sample(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/samples").join(name)
}

pub fn key() -> KeyPair {
    KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256).unwrap()
}

/// What `sgpd-master certs` makes.
pub fn issued(workers: &[&str]) -> TempDir {
    let dir = tempfile::tempdir().unwrap();
    sgpd_net::certs::issue(dir.path(), &owned(workers), DAY).unwrap();
    dir
}

pub fn owned(names: &[&str]) -> Vec<String> {
    names.iter().map(|&name| name.into()).collect()
}

pub fn load(dir: &TempDir, folder: &str) -> Credentials {
    Credentials::load(&dir.path().join(folder)).unwrap()
}

#[track_caller]
pub fn says(text: impl ToString, phrase: &str) {
    let text = text.to_string();
    assert!(text.contains(phrase), "`{text}` lacks `{phrase}`");
}

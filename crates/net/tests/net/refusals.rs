//! Certificates from other authorities: their dates, and what each side says of a flawed one.

use std::{fs, path::Path, time::SystemTime};

use rcgen::{CertificateParams, CustomExtension, GeneralSubtree, IsCa, NameConstraints};
use sgpd_net::{Acceptor, Connection, Credentials};
use tempfile::TempDir;
use tokio::io::AsyncWriteExt;

use crate::{
    handshake::{GUARD, open, sockets},
    pki::{Authority, DAY, ca, in_days, key, sample, says},
};

/// What the master and the worker say.
async fn complaints(master: &Path, worker: &Path) -> [String; 2] {
    let [master, worker] = [master, worker].map(|dir| Credentials::load(dir).unwrap());
    let ((near, far), acceptor) = (sockets().await, Acceptor::new(Some(worker)));
    let opening = Connection::open(near, "localhost", Some(&master), GUARD);
    let (opened, accepted) = tokio::join!(opening, async { acceptor.accept(far).await.err() });
    [opened.unwrap_err().to_string(), accepted.unwrap().to_string()]
}

#[track_caller]
fn is_a_sentence_with_a_remedy(text: &str) {
    let camel_case = |word: &str| {
        word.as_bytes().windows(2).any(|w| w[0].is_ascii_lowercase() && w[1].is_ascii_uppercase())
    };
    let dumped =
        text.split(' ').filter(|&word| !word.starts_with("subjectAltName")).any(camel_case);
    assert!(!dumped && !text.contains(['{', '[']) && text.contains("; "), "{text}");
}

/// The side that checks names the cause; the side that is refused learns only an alert.
async fn is_explained(sound: &TempDir, flawed: &TempDir, cause: &str, alert: &str) {
    let [master, worker] = complaints(sound.path(), flawed.path()).await;
    let [refused_master, checking_worker] = complaints(flawed.path(), sound.path()).await;
    says(&master, &format!("the worker's certificate {cause}"));
    says(&checking_worker, &format!("the caller's certificate {cause}"));
    says(&worker, alert);
    says(&refused_master, alert);
    for text in [master, worker, refused_master, checking_worker] {
        is_a_sentence_with_a_remedy(&text);
    }
}

#[tokio::test]
async fn an_unsupported_signature_algorithm_is_explained() {
    let authority = Authority::new("root");
    let [sound, flawed] = [(); 2].map(|()| authority.folder(&key(), [-1, 1]));
    let path = flawed.path().join("tls.crt");
    let mut chain = pem::parse_many(fs::read(&path).unwrap()).unwrap();
    let mut leaf = chain[0].contents().to_vec();
    // The last byte of this identifier turns ECDSA with SHA-256 into ECDSA with SHA-224.
    let id = [0x2a, 0x86, 0x48, 0xce, 0x3d, 4, 3, 2];
    while let Some(at) = leaf.windows(8).position(|bytes| bytes == id) {
        leaf[at + 7] = 1;
    }
    chain[0] = pem::Pem::new("CERTIFICATE", leaf);
    fs::write(path, pem::encode_many(&chain)).unwrap();
    let cause = "has a signature algorithm that is not supported";
    is_explained(&sound, &flawed, cause, "signature algorithm").await;
}

#[tokio::test]
async fn a_self_signed_certificate_is_explained() {
    let authority = Authority::new("root");
    let leaf = CertificateParams::new(["localhost".into()]).unwrap();
    for (params, cause) in [(ca("me"), "is marked as a CA's own"), (leaf, "is signed by a CA that")]
    {
        let key = key();
        let [sound, flawed] = [(); 2].map(|()| authority.folder(&key, [-1, 1]));
        fs::write(flawed.path().join("tls.crt"), params.self_signed(&key).unwrap().pem()).unwrap();
        is_explained(&sound, &flawed, cause, "self-signed").await;
    }
}

#[tokio::test]
async fn a_broken_rule_of_the_authority_is_explained() {
    let elsewhere = NameConstraints {
        permitted_subtrees: vec![GeneralSubtree::DnsName("example.org".into())],
        excluded_subtrees: vec![],
    };
    for (authority, cause) in [
        (
            Authority::with("root", |it| it.is_ca = IsCa::ExplicitNoCa),
            "is signed by a certificate that",
        ),
        (Authority::with("root", |it| it.name_constraints = Some(elsewhere)), "is for a name that"),
    ] {
        let key = key();
        let [sound, flawed] = [(); 2].map(|()| authority.folder(&key, [-1, 1]));
        let direct = CertificateParams::new(["localhost".into()]).unwrap();
        let direct = direct.signed_by(&key, &authority.root).unwrap().pem();
        fs::write(sound.path().join("tls.crt"), direct).unwrap();
        is_explained(&sound, &flawed, cause, "break a rule of its CA").await;
    }
}

#[tokio::test]
async fn a_certificate_without_hosts_is_explained() {
    let authority = Authority::new("root");
    let nameless = authority.folder_with(&key(), |it| it.subject_alt_names.clear());
    let [master, worker] = complaints(nameless.path(), nameless.path()).await;
    says(&master, "names no host");
    is_a_sentence_with_a_remedy(&master);
    is_a_sentence_with_a_remedy(&worker);
}

#[tokio::test]
async fn a_caller_that_is_no_tls_1_3_client_is_explained() {
    let worker = Authority::new("root").credentials(&key());
    // A TLS 1.2 ClientHello with one cipher suite and one signature algorithm, and then an empty one.
    let hello = [
        &[22, 3, 1, 0, 55, 1, 0, 0, 51, 3, 3][..],
        &[7; 32],
        &[0, 0, 2, 0xc0, 0x2b, 1, 0],
        &[0, 8, 0, 13, 0, 4, 0, 2, 4, 3],
    ]
    .concat();
    for (bytes, cause) in [
        (&hello[..], "does not offer TLS 1.3"),
        (&[22, 3, 1, 0, 4, 1, 0, 0, 0], "broke the rules of TLS"),
    ] {
        let (mut near, far) = sockets().await;
        near.write_all(bytes).await.unwrap();
        near.shutdown().await.unwrap();
        let error = Acceptor::new(Some(worker.clone())).accept(far).await.err().unwrap();
        says(&error, cause);
        is_a_sentence_with_a_remedy(&error.to_string());
    }
}

#[test]
fn loading_names_the_true_cause() {
    let problem = |dir: &Path| Credentials::load(dir).unwrap_err();
    says(problem(&sample("rsa-2560")), "key.pem: an RSA key of 2560 bits is not supported");
    let lapsed = Authority::with("root", |it| it.not_after = in_days(-1));
    says(problem(lapsed.folder(&key(), [-2, 9]).path()), "an intermediate certificate expired");
    let mut extension = CustomExtension::from_oid_content(&[1, 2, 3, 4], vec![5, 0]);
    extension.set_criticality(true);
    let odd = Authority::new("root").folder_with(&key(), |it| it.custom_extensions.push(extension));
    says(problem(odd.path()), "tls.crt: the certificate has a critical extension");
}

#[tokio::test]
async fn expiry_is_the_earliest_on_the_way_to_the_authority() {
    for (intermediate, leaf) in [(3, 30), (30, 3)] {
        let authority = Authority::with("root", |it| it.not_after = in_days(intermediate));
        let dir = authority.folder(&key(), [-1, leaf]);
        // Lapsed extras that the check does not use: an old copy of each authority, and a stranger.
        let path = dir.path().join("tls.crt");
        let mut chain = fs::read_to_string(&path).unwrap();
        for name in ["issuing", "root", "stranger"] {
            let mut extra = ca(name);
            extra.not_after = in_days(-1);
            chain += &extra.signed_by(&key(), &Authority::new("other").root).unwrap().pem();
        }
        fs::write(path, chain).unwrap();
        let own = Credentials::load(dir.path()).unwrap();
        let connection = open(Some(&own), Some(&own), "localhost").await.unwrap();
        assert_eq!(connection.expiry(), Some(own.expiry()));
        let left = own.expiry().duration_since(SystemTime::now()).unwrap();
        assert!(2 * DAY < left && left <= 3 * DAY);
    }
}

#[tokio::test]
async fn a_missing_intermediate_is_explained_and_can_be_appended() {
    let authority = Authority::new("root");
    let [sound, flawed] = [(); 2].map(|()| authority.folder(&key(), [-1, 1]));
    let (path, intermediate) = (flawed.path().join("tls.crt"), authority.intermediate.pem());
    let leaf = fs::read_to_string(&path).unwrap().replace(&intermediate, "");
    fs::write(&path, &leaf).unwrap();
    is_explained(&sound, &flawed, "is signed by a CA that", "append any intermediates").await;
    fs::write(&path, leaf + &intermediate).unwrap();
    let mended = Credentials::load(flawed.path()).unwrap();
    open(Some(&mended), Some(&mended), "localhost").await.unwrap();
}

#[test]
fn a_certificate_for_neither_side_is_not_called_the_others() {
    let purposes = vec![rcgen::ExtendedKeyUsagePurpose::CodeSigning];
    let dir = Authority::new("root").folder_with(&key(), |it| it.extended_key_usages = purposes);
    says(Credentials::load(dir.path()).unwrap().check_worker().unwrap_err(), "is neither a");
}

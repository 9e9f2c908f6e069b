use std::{collections::BTreeSet, fs, path::Path};

use sgpd_net::{Credentials, certs::issue};

use crate::pki::{Authority, DAY, issued, key, load, owned, says};

fn names(dir: &Path) -> Vec<String> {
    let entries = fs::read_dir(dir).unwrap();
    let names = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap());
    BTreeSet::from_iter(names).into_iter().collect()
}

#[test]
fn every_party_gets_a_private_folder_and_its_own_key() {
    let dir = issued(&["a.example:1", "10.0.0.1", "[::1]:2", "fe80::2", "b:1", "b:2", "10.0.0.1"]);
    let folders = names(dir.path());
    assert_eq!(folders, ["10.0.0.1", "::1", "a.example", "b_1", "b_2", "ca", "fe80::2", "master"]);
    let mut keys = BTreeSet::from([fs::read(dir.path().join("ca/ca-key.pem")).unwrap()]);
    for folder in folders.iter().filter(|&folder| folder != "ca") {
        let path = dir.path().join(folder);
        assert_eq!(names(&path), ["ca.pem", "cert.pem", "key.pem"]);
        let key = rcgen::KeyPair::from_pem(&fs::read_to_string(path.join("key.pem")).unwrap());
        assert_eq!(key.unwrap().algorithm(), &rcgen::PKCS_ECDSA_P256_SHA256);
        assert!(keys.insert(fs::read(path.join("key.pem")).unwrap()));
        assert_eq!(load(&dir, folder).check_master().is_ok(), folder == "master");
        assert_eq!(load(&dir, folder).check_worker().is_ok(), folder != "master");
    }
    #[cfg(unix)]
    {
        use std::os::unix::fs::MetadataExt;
        let modes = ["ca", "ca/ca-key.pem", "master", "b_1/key.pem"]
            .map(|path| dir.path().join(path).metadata().unwrap().mode() & 0o777);
        assert_eq!(modes, [0o700, 0o600, 0o700, 0o600]);
    }
}

#[test]
fn a_later_run_adds_workers_and_keeps_keys() {
    let dir = issued(&["a"]);
    let at = |path| dir.path().join(path);
    let keys =
        || ["ca/ca-key.pem", "master/key.pem", "a/key.pem"].map(|k| fs::read(at(k)).unwrap());
    let before = keys();
    // What an interrupted run leaves, and an empty mount point.
    fs::create_dir(at(".partial")).unwrap();
    fs::write(at(".partial/ca.pem"), "half").unwrap();
    fs::create_dir(at("b")).unwrap();
    let second = issue(dir.path(), &owned(&["a", "b"]), DAY).unwrap();
    assert_eq!(second.created(), [at("b")]);
    assert_eq!(second.kept(), ["ca", "master", "a"].map(at));
    assert_eq!(keys(), before);
    assert_eq!(names(dir.path()), ["a", "b", "ca", "master"]);
}

#[test]
fn a_lost_authority_is_not_replaced() {
    let dir = issued(&["a"]);
    fs::remove_dir_all(dir.path().join("ca")).unwrap();
    assert!(issue(dir.path(), &owned(&["a"]), DAY).unwrap().created().is_empty());
    says(issue(dir.path(), &owned(&["b"]), DAY).unwrap_err(), "authority's key is missing");
    // Nor where the workers' folders alone remain.
    fs::remove_dir_all(dir.path().join("master")).unwrap();
    says(issue(dir.path(), &owned(&["a"]), DAY).unwrap_err(), "authority's key is missing");
}

#[test]
fn unsafe_hosts_are_refused_before_anything_is_written() {
    let dir = tempfile::tempdir().unwrap();
    for host in
        ["master", "CA:1", "../x", "..", ".", "", "a/b", ".partial", "a:b", "a:99999", "a b"]
    {
        let result = issue(&dir.path().join("certs"), &owned(&["good", host]), DAY);
        assert!(result.is_err(), "{host}");
    }
    assert!(names(dir.path()).is_empty());
}

#[test]
fn unusable_files_are_named_with_the_cause() {
    let authority = Authority::new("root");
    let problem = |dir: &Path| Credentials::load(dir).unwrap_err();
    says(problem(authority.folder(&key(), [-2, -1]).path()), "tls.crt: the certificate expired on");
    says(problem(authority.folder(&key(), [1, 2]).path()), "not valid before");
    let bad_der = "-----BEGIN CERTIFICATE-----\nMAA=\n-----END CERTIFICATE-----\n";
    for (file, text, phrase) in [
        ("tls.key", key().serialize_pem().as_str(), "tls.key: the key does not match"),
        ("tls.key", "", "tls.key: holds no unencrypted PEM private key"),
        ("tls.crt", bad_der, "tls.crt: holds no usable"),
        ("ca.crt", bad_der, "ca.crt: holds no usable"),
        ("ca.crt", "text", "ca.crt: holds no usable"),
    ] {
        let dir = authority.folder(&key(), [-1, 1]);
        fs::write(dir.path().join(file), text).unwrap();
        says(problem(dir.path()), phrase);
    }
    let dir = issued(&["a"]);
    says(problem(dir.path()), "ca.pem: not found");
    says(load(&dir, "a").check_master().unwrap_err(), "this is a worker's certificate");
    says(load(&dir, "master").check_worker().unwrap_err(), "this is a master's certificate");
}

//! Renewing certificates, and following a folder while that happens.

use std::{
    fs::{self, File},
    path::Path,
    sync::Arc,
    thread,
    time::{Duration, SystemTime},
};

use rcgen::KeyPair;
use sgpd_net::{Credentials, Renewing, Role, certs::renew};
use tempfile::TempDir;

use crate::{
    handshake::open,
    pki::{Authority, DAY, ca, in_days, issued, key, load, owned, sample, says},
};

fn copy(from: &Path, to: &Path) {
    if from.is_file() {
        return fs::copy(from, to).map(drop).unwrap();
    }
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        copy(&entry.path(), &to.join(entry.file_name()));
    }
}

fn days_left(credentials: &Credentials) -> u64 {
    let left = credentials.expiry().duration_since(SystemTime::now()).unwrap();
    left.as_secs().div_ceil(DAY.as_secs())
}

fn read(dir: &TempDir, path: &str) -> String {
    fs::read_to_string(dir.path().join(path)).unwrap()
}

fn wait_for_the_next_reading() {
    thread::sleep(Duration::from_millis(2050));
}

#[tokio::test]
async fn expired_folders_of_the_first_release_keep_their_keys_names_and_roles() {
    let (released, dir) = (sample("certs-0.1.0"), tempfile::tempdir().unwrap());
    copy(&released, dir.path());
    says(Credentials::load(&dir.path().join("master")).unwrap_err(), "certs --renew");
    let done = renew(dir.path(), &[], 9 * DAY).unwrap();
    assert_eq!((done.renewed().len(), done.created().len(), done.kept().len()), (5, 0, 0));
    let master = load(&dir, "master");
    assert!(master.check_master().is_ok() && master.check_worker().is_err());
    for (folder, host) in
        [("a.example", "a.example"), ("10.0.0.1", "10.0.0.1"), ("ipv6", "::1"), ("b_1", "b")]
    {
        for file in ["key.pem", "ca.pem"].map(|file| format!("{folder}/{file}")) {
            assert_eq!(read(&dir, &file), fs::read_to_string(released.join(&file)).unwrap());
        }
        let worker = load(&dir, folder);
        assert!(days_left(&worker) == 9 && worker.check_master().is_err());
        open(Some(&master), Some(&worker), host).await.unwrap();
        assert!(open(Some(&master), Some(&worker), "other").await.is_err());
    }
}

#[tokio::test]
async fn a_renewal_keeps_identity_and_mode_and_adds_missing_workers() {
    let dir = issued(&["a"]);
    let (master, old) = (load(&dir, "master"), load(&dir, "a"));
    let certificate = dir.path().join("a/cert.pem");
    let mut mode = certificate.metadata().unwrap().permissions();
    mode.set_readonly(true);
    fs::set_permissions(&certificate, mode.clone()).unwrap();
    let done = renew(dir.path(), &owned(&["a", "b"]), 5 * DAY).unwrap();
    assert_eq!(done.renewed(), ["a", "master"].map(|name| dir.path().join(name)));
    assert_eq!(done.created(), [dir.path().join("b")]);
    assert_eq!(certificate.metadata().unwrap().permissions(), mode);
    let before = open(Some(&load(&dir, "master")), Some(&old), "a").await.unwrap();
    let after = open(Some(&master), Some(&load(&dir, "a")), "a").await.unwrap();
    assert_eq!(before.key(), after.key());
    assert!(before.expiry() < after.expiry());
}

#[tokio::test]
async fn an_authority_that_would_end_first_is_extended() {
    for days in [-1, 2] {
        let dir = issued(&["a"]);
        let (first, other) = (read(&dir, "ca/ca.pem"), Authority::new("other").root.pem());
        let der = pem::parse(&first).unwrap().into_contents();
        let at = der.windows(14).position(|bytes| bytes == b"sgpd authority").unwrap();
        let mut params = ca(str::from_utf8(&der[at..at + 31]).unwrap());
        params.not_after = in_days(days);
        let key = KeyPair::from_pem(&read(&dir, "ca/ca-key.pem")).unwrap();
        let ending = params.self_signed(&key).unwrap().pem();
        fs::write(dir.path().join("ca/ca.pem"), &ending).unwrap();
        fs::write(dir.path().join("master/ca.pem"), &ending).unwrap();
        fs::write(dir.path().join("a/ca.pem"), other.clone() + &ending).unwrap();
        let old_master = load(&dir, "master");

        assert!(
            renew(dir.path(), &[], 9 * DAY).unwrap().renewed().contains(&dir.path().join("ca"))
        );
        let extended = read(&dir, "ca/ca.pem");
        assert_ne!(extended, ending);
        assert_eq!(read(&dir, "a/ca.pem"), other + &extended);
        open(Some(&old_master), Some(&load(&dir, "a")), "a").await.unwrap();
        renew(dir.path(), &[], 9 * DAY).unwrap();
        assert_eq!(read(&dir, "ca/ca.pem"), extended);
    }
}

#[test]
fn what_cannot_be_renewed_changes_nothing() {
    let (dir, stranger) = (issued(&["a", "z"]), issued(&["z"]));
    let before = read(&dir, "a/cert.pem");
    let problem = || renew(dir.path(), &[], DAY).unwrap_err();
    says(renew(&dir.path().join("typo"), &owned(&["a"]), DAY).unwrap_err(), "no `ca` folder");
    says(renew(dir.path(), &owned(&["a/b"]), DAY).unwrap_err(), "is not a host");
    copy(&stranger.path().join("z/key.pem"), &dir.path().join("z/key.pem"));
    says(problem(), "the key does not match");
    copy(&stranger.path().join("z"), &dir.path().join("z"));
    says(problem(), "did not issue this certificate");
    copy(&stranger.path().join("ca/ca-key.pem"), &dir.path().join("ca/ca-key.pem"));
    says(problem(), "the authority's key is missing or damaged");
    assert_eq!(read(&dir, "a/cert.pem"), before);
    assert!(!dir.path().join("typo").exists());
}

#[test]
fn a_folder_is_sound_throughout_a_renewal() {
    let dir = issued(&["a"]);
    thread::scope(|scope| {
        let renewer = scope.spawn(|| (0..20).all(|_| renew(dir.path(), &[], DAY).is_ok()));
        while !renewer.is_finished() {
            load(&dir, "a");
        }
        assert!(renewer.join().unwrap());
    });
}

/// The kubelet swaps `..data`, through which every file is linked.
#[cfg(unix)]
#[test]
fn a_swapped_link_is_followed() {
    use std::os::unix::fs::symlink;
    let (authority, dir) = (Authority::new("root"), tempfile::tempdir().unwrap());
    let [old, new] = [1, 7].map(|days| authority.folder(&key(), [-1, days]));
    symlink(old.path(), dir.path().join("..data")).unwrap();
    for name in ["ca.crt", "tls.crt", "tls.key"] {
        symlink(Path::new("..data").join(name), dir.path().join(name)).unwrap();
    }
    let renewing = Renewing::load(dir.path(), Role::Worker).unwrap();
    symlink(new.path(), dir.path().join("..next")).unwrap();
    fs::rename(dir.path().join("..next"), dir.path().join("..data")).unwrap();
    for _ in 0..2 {
        wait_for_the_next_reading();
        let (credentials, generation) = renewing.clone().current();
        assert_eq!((days_left(&credentials), generation), (7, 1));
    }
}

#[test]
fn an_unsound_set_keeps_the_old_one_and_is_logged_once() {
    let log = tempfile::NamedTempFile::new().unwrap();
    let writer: Arc<File> = log.reopen().unwrap().into();
    let _logging =
        tracing::subscriber::set_default(tracing_subscriber::fmt().with_writer(writer).finish());
    let (dir, stranger) = (issued(&["a"]), issued(&["a"]));
    let half = read(&dir, "a/cert.pem")[..300].to_owned();
    let set = |from: &Path, names: &[&'static str]| -> Vec<_> {
        names.iter().map(|&name| (name, fs::read_to_string(from.join(name)).unwrap())).collect()
    };
    let all = ["ca.pem", "cert.pem", "key.pem"];
    let cases = [
        (vec![("cert.pem", half)], "holds no usable"),
        (set(&stranger.path().join("a"), &["key.pem"]), "the key does not match"),
        (set(&stranger.path().join("a"), &["ca.pem"]), "does not lead to an authority"),
        (set(&sample("certs-0.1.0/b_1"), &all), "the certificate expired"),
        (set(&dir.path().join("master"), &all), "this is a master's certificate"),
    ];
    let followers = cases.each_ref().map(|(files, _)| {
        let folder = tempfile::tempdir().unwrap();
        copy(&dir.path().join("a"), folder.path());
        let renewing = Renewing::load(folder.path(), Role::Worker).unwrap();
        files.iter().for_each(|(name, text)| fs::write(folder.path().join(name), text).unwrap());
        (folder, renewing)
    });
    for _ in 0..2 {
        wait_for_the_next_reading();
        assert!(followers.iter().all(|(_, renewing)| renewing.current().1 == 0));
    }
    let lines = fs::read_to_string(log.path()).unwrap();
    for (_, cause) in &cases {
        assert_eq!(lines.matches(cause).count(), 1, "{cause} in {lines}");
    }

    // A whole set is taken up, from another authority too.
    followers.iter().for_each(|(folder, _)| copy(&stranger.path().join("a"), folder.path()));
    wait_for_the_next_reading();
    assert!(followers.iter().all(|(_, renewing)| renewing.current().1 == 1));
}

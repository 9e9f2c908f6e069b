//! How much memory this process may use.

use crate::Ceiling;

/// Assumed where the system will not say.
const FALLBACK: u64 = 4 << 30;

/// The machine's memory in bytes, or the limit of this process's cgroup (v1 or v2) if that is less.
///
/// Under `ulimit -v` or `ulimit -d`, it is at most what that limit leaves for data.
pub fn available_memory() -> u64 {
    let memory = limit().filter(|&bytes| bytes > 0).unwrap_or(FALLBACK);
    Ceiling::of_process().map_or(memory, |ceiling| memory.min(ceiling.room(0).max(1)))
}

#[cfg(not(target_os = "linux"))]
fn limit() -> Option<u64> {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    Some(system.total_memory())
}

#[cfg(target_os = "linux")]
fn limit() -> Option<u64> {
    limit_under(std::path::Path::new("/"))
}

#[cfg(target_os = "linux")]
fn limit_under(root: &std::path::Path) -> Option<u64> {
    use std::{fs, path::Path};

    let read = |path: &Path| fs::read_to_string(root.join(path)).unwrap_or_default();
    let mut limits = Vec::new();
    limits.extend(read("proc/meminfo".as_ref()).lines().find_map(|line| {
        let kib = line.strip_prefix("MemTotal:")?.split_whitespace().next()?;
        kib.parse::<u64>().ok()?.checked_mul(1024)
    }));
    for line in read("proc/self/cgroup".as_ref()).lines() {
        let mut fields = line.splitn(3, ':').skip(1);
        let (Some(controllers), Some(group)) = (fields.next(), fields.next()) else { continue };
        let (mount, files): (_, &[_]) = if controllers.is_empty() {
            // Above `memory.high` a process is not killed, but throttled to a crawl.
            ("sys/fs/cgroup", &["memory.max", "memory.high"])
        } else if controllers.split(',').any(|name| name == "memory") {
            ("sys/fs/cgroup/memory", &["memory.limit_in_bytes"])
        } else {
            continue;
        };
        // Every ancestor's limit binds too, and a container sees its own group at the mount's root.
        for group in Path::new(group.trim_start_matches('/')).ancestors() {
            for file in files {
                limits.extend(read(&Path::new(mount).join(group).join(file)).trim().parse::<u64>());
            }
        }
    }
    limits.into_iter().min()
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use std::fs;

    #[test]
    fn the_least_limit_binds() {
        let root = tempfile::tempdir().unwrap();
        let after = |path: &str, text: &str| {
            let path = root.path().join(path);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
            super::limit_under(root.path())
        };
        assert_eq!(after("proc/self/cgroup", "4:memory:/docker/x\n0::/a/b\n"), None);
        assert_eq!(after("proc/meminfo", "MemTotal:   8 kB\n"), Some(8192));
        assert_eq!(after("sys/fs/cgroup/a/b/memory.max", "max\n"), Some(8192));
        assert_eq!(after("sys/fs/cgroup/a/memory.max", "5000\n"), Some(5000));
        assert_eq!(after("sys/fs/cgroup/a/b/memory.high", "4500\n"), Some(4500));
        assert_eq!(after("sys/fs/cgroup/memory/memory.limit_in_bytes", "4000\n"), Some(4000));
    }
}

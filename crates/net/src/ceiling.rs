//! Limits on this process's address space (`ulimit -v`) and data size (`ulimit -d`).
//!
//! They count what is mapped, touched or not, so threads and the allocator weigh far more than they
//! do in memory. All figures follow from the limit and the number of threads: the process's measured
//! size can depend on the values, and so may not steer the tiles.

use std::{fs, hint::black_box, thread};

const MIB: u64 = 1 << 20;
/// A thread's stack and guard pages, or the slack that aligns one large buffer.
const SLOT: u64 = 2 * MIB + (64 << 10);
/// What the smallest job takes, and the program's own heap.
const LEAST_ROOM: u64 = 24 * MIB;

/// The limit that leaves the least room. Unstable: it serves the master and the worker.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ceiling {
    bytes: u64,
    /// The code and the libraries, as far as this limit counts them.
    program: u64,
    command: &'static str,
}

impl Ceiling {
    /// `None` without such a limit, and on systems other than Linux.
    pub fn of_process() -> Option<Self> {
        Self::all(&own_limits()).min_by_key(|ceiling| ceiling.bytes.saturating_sub(ceiling.program))
    }

    fn all(limits: &str) -> impl Iterator<Item = Self> {
        let kinds = [("Max address space", 64, "`ulimit -v`"), ("Max data size", 8, "`ulimit -d`")];
        kinds.into_iter().filter_map(move |(name, program, command)| {
            let line = limits.lines().find_map(|line| line.strip_prefix(name))?;
            let bytes = line.split_whitespace().next()?.parse().ok()?;
            Some(Self { bytes, program: program * MIB, command })
        })
    }

    /// The bytes to plan with, beside the usual threads and `slots` more threads or large buffers.
    /// A third is left for gaps in the heap, and for buffers that are mapped beyond their contents.
    pub fn room(self, slots: usize) -> u64 {
        self.bytes.saturating_sub(self.program + slot_bytes(slots)) / 3 * 2
    }

    /// The threads and large buffers of embedded workers: they divide the cores, and each has a
    /// thread for each of three moduli, two shares, an answer and its scratch space.
    pub fn slots(embedded: usize) -> usize {
        let cores = thread::available_parallelism().map_or(1, usize::from);
        embedded * (cores.div_ceil(embedded.max(1)) + 7)
    }

    /// Refuses to start that many threads if no job would fit beside them.
    pub fn admit(self, slots: usize) -> Result<(), String> {
        if self.room(slots) >= LEAST_ROOM {
            return self.probe(slot_bytes(slots));
        }
        let needed = self.program + slot_bytes(slots) + 2 * LEAST_ROOM;
        Err(self.refusal("the program and its threads", needed))
    }

    /// Refuses if `bytes` more cannot be mapped now, since a failed allocation would abort later. A
    /// program that embeds sgpd may have used up any part of the limit.
    pub fn probe(self, bytes: u64) -> Result<(), String> {
        let mut trial = Vec::<u8>::new();
        let fits = usize::try_from(bytes).is_ok_and(|bytes| trial.try_reserve_exact(bytes).is_ok());
        black_box(&trial);
        // Tiles grow with the limit, but by less than it does.
        let needed = self.bytes.saturating_mul(3).max(self.bytes.saturating_add(bytes));
        if fits {
            Ok(())
        } else {
            Err(self.refusal("sgpd beside all else in this process", needed))
        }
    }

    fn refusal(self, what: &str, needed: u64) -> String {
        let (command, now, needed) = (self.command, self.bytes >> 10, needed.div_ceil(MIB) << 10);
        format!("{command} is {now}, which is too little for {what}; raise it to {needed} or more")
    }

    /// Corrects a message's advice on memory, since no flag gets past this limit.
    pub fn advise(self, message: &str) -> String {
        let limit = format!("{} (now {})", self.command, self.bytes >> 10);
        let advice = format!("raise {limit} and --max-memory if that is set");
        message.replace("raise --max-memory", &advice)
    }

    /// The shell's command that sets this limit, in backquotes.
    pub fn command(self) -> &'static str {
        self.command
    }
}

/// Each core has an async thread and one for arithmetic, and a few more threads wait for files.
fn slot_bytes(slots: usize) -> u64 {
    let cores = thread::available_parallelism().map_or(1, usize::from);
    (2 * cores + 8 + slots) as u64 * SLOT
}

fn own_limits() -> String {
    fs::read_to_string("/proc/self/limits").unwrap_or_default()
}

/// Under a limit on address space, starts this program again with one heap for all threads. Unstable.
///
/// glibc otherwise maps 64 MiB for each of up to eight heaps a core, and reads the setting only at
/// the start. Call it first in `main`.
pub fn share_one_heap() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    {
        use std::{env, os::unix::process::CommandExt, process::Command};

        const HEAPS: &str = "MALLOC_ARENA_MAX";
        let is_limited = Ceiling::all(&own_limits()).any(|ceiling| ceiling.command.contains("-v"));
        let mut args = env::args_os();
        if is_limited
            && env::var_os(HEAPS).is_none_or(|heaps| heaps != "1")
            && let (Ok(program), Some(name)) = (env::current_exe(), args.next())
        {
            // It returns only if it fails, and the program then goes on as it is.
            let _ = Command::new(program).arg0(name).args(args).env(HEAPS, "1").exec();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ceilings(space: &str, data: &str) -> Vec<Ceiling> {
        let limits = format!(
            "Max data size             {data}            unlimited            bytes\n\
             Max stack size            8388608              unlimited            bytes\n\
             Max address space         {space}            unlimited            bytes\n"
        );
        Ceiling::all(&limits).collect()
    }

    #[test]
    fn soft_limits_are_read_and_named() {
        assert_eq!(ceilings("unlimited", "unlimited"), []);
        let found = ceilings("4096", "2048").into_iter().map(|x| x.advise("raise --max-memory"));
        assert_eq!(
            found.collect::<Vec<_>>(),
            [
                "raise `ulimit -v` (now 4) and --max-memory if that is set",
                "raise `ulimit -d` (now 2) and --max-memory if that is set"
            ]
        );
    }

    #[test]
    fn the_limit_that_a_refusal_names_is_admitted() {
        for slots in [0, 50] {
            let refusal = ceilings("1000000", "unlimited")[0].admit(slots).unwrap_err();
            let kib: u64 = refusal.split(' ').nth_back(2).unwrap().parse().unwrap();
            assert_eq!(ceilings(&(kib << 10).to_string(), "unlimited")[0].admit(slots), Ok(()));
        }
    }
}

//! The `sgpd-worker` command.

mod bench;
mod serve;

use std::{
    io::{self, Write},
    process::ExitCode,
};

use clap::{CommandFactory, Parser, Subcommand};

/// Multiplies the coded shares that sgpd masters send it.
#[derive(Parser)]
#[command(name = "sgpd-worker", version, args_conflicts_with_subcommands = true)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    serve: serve::Args,
}

#[derive(Subcommand)]
enum Command {
    /// Time one product as a job runs it, and check the result
    Bench(bench::Args),
    /// Print a shell's completion script
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

/// Why the command failed, and so its exit code.
enum Exit {
    BadInput(String),
    Failed(String),
}

impl From<io::Error> for Exit {
    fn from(error: io::Error) -> Self {
        let remedy = sgpd_net::remedy(&error, "check the limits that `ulimit -a` shows");
        Self::Failed(format!("cannot start: {error}; {remedy}"))
    }
}

fn main() -> ExitCode {
    sgpd_net::share_one_heap();
    sgpd_kernel::keep_freed_buffers();
    let cli = Cli::parse();
    let admitted = sgpd_net::Ceiling::of_process().map_or(Ok(()), |ceiling| ceiling.admit(0));
    let result = match cli.command {
        _ if admitted.is_err() => admitted.map_err(Exit::Failed),
        None => serve::run(cli.serve),
        Some(Command::Bench(args)) => bench::run(&args),
        Some(Command::Completions { shell }) => {
            // The generator panics on a failed write, so it gets a buffer.
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "sgpd-worker", &mut script);
            print(&script)
        }
    };
    let code = result.map_or_else(
        |exit| {
            let (code, message) = match exit {
                Exit::BadInput(message) => (2, message),
                Exit::Failed(message) => (1, message),
            };
            sgpd_net::write_to_log(&format!("error: {message}"));
            code
        },
        |()| 0,
    );
    sgpd_net::flush_logs();
    ExitCode::from(code)
}

/// Writes to stdout. A reader that has left is no error.
fn print(text: impl AsRef<[u8]>) -> Result<(), Exit> {
    let mut stdout = io::stdout();
    match stdout.write_all(text.as_ref()).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Exit::Failed(format!("cannot write to stdout: {error}; redirect it elsewhere")))
        }
        _ => Ok(()),
    }
}

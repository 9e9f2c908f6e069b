//! The `sgpd-master` command.

mod cli;

fn main() -> std::process::ExitCode {
    sgpd_net::share_one_heap();
    cli::main()
}

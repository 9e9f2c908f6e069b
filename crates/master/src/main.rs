//! The `sgpd-master` command.

mod cli;

fn main() -> std::process::ExitCode {
    sgpd_net::share_one_heap();
    sgpd_kernel::keep_freed_buffers();
    cli::main()
}

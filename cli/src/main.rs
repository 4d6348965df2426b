//! The `zonodiag` executable.

fn main() -> std::process::ExitCode {
    zonodiag_cli::main(std::env::args_os()).into()
}

//! The `baton` command.

mod cli;

use std::io;
use std::process::ExitCode;

use clap::Parser;

fn main() -> ExitCode {
    match cli::Cli::parse().run() {
        Ok(()) => ExitCode::SUCCESS,
        // The reader, such as `head`, has had enough.
        Err(error)
            if error
                .downcast_ref()
                .is_some_and(|error: &io::Error| error.kind() == io::ErrorKind::BrokenPipe) =>
        {
            ExitCode::SUCCESS
        }
        Err(error) if error.is::<cli::Shortfall>() => {
            cli::warn(error);
            ExitCode::FAILURE
        }
        Err(error) => {
            cli::warn(format_args!("error: {error}"));
            ExitCode::from(2)
        }
    }
}

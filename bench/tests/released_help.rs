//! The release's command line still works.

#[path = "../../release/golden/help.rs"]
mod help;

#[test]
fn every_released_command_and_flag_is_still_there() {
    let released = include_str!("../../release/golden/baton-bench.help");
    assert_eq!(help::broken_promises(env!("CARGO_BIN_EXE_baton-bench"), released), [""; 0]);
}

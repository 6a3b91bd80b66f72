//! An earlier release, built from git history.

use std::process::Command;
use std::sync::LazyLock;

/// The path of its binary. The first call may take minutes, and blocks.
pub fn first_release() -> &'static str {
    static BUILT: LazyLock<String> = LazyLock::new(|| release("a6acadb"));
    &BUILT
}

pub fn release(commit: &str) -> String {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/../../scripts/build-release");
    let built = Command::new(script).arg(commit).output().expect("scripts/build-release");
    assert!(built.status.success(), "{}", String::from_utf8_lossy(&built.stderr));
    String::from_utf8_lossy(&built.stdout).trim().into()
}

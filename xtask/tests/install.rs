//! Each way to install gives a vkcheck that captures and analyzes far from the checkout.

use std::path::{Path, PathBuf};
use std::process::Command;

const XTASK: &str = env!("CARGO_BIN_EXE_xtask");

/// Runs a script in `folder`, with `argument` as `$0`, and gives what it printed.
#[track_caller]
fn shell(folder: &Path, script: &str, argument: impl AsRef<Path>) -> String {
    let output = Command::new("sh").current_dir(folder).args(["-ec", script]).arg(argument.as_ref()).output().unwrap();
    let said = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    assert!(output.status.success(), "{script}\n{said}");
    said
}

#[track_caller]
fn captures_and_analyzes(folder: &Path, vkcheck: &str) {
    let script = r#"export HOME="$PWD/home" XDG_CACHE_HOME= VK_LOADER_DEBUG=layer; rm -rf home; "$0" run vulkaninfo --summary"#;
    let said = shell(folder, script, folder.join(vkcheck));
    assert!(said.contains("home/.cache/vkcheck/") && said.contains("trace.bin: 0 errors"), "{said}");
}

/// The one that `cargo test --workspace` has built, which saves a release build.
fn built_vkcheck() -> PathBuf {
    let path = Path::new(XTASK).with_file_name("vkcheck");
    assert!(path.exists(), "build vkcheck first, or run the tests with --workspace");
    path
}

#[test]
fn the_tarball_and_the_deb_work_by_themselves() {
    let scratch = tempfile::tempdir().unwrap();
    let folder = scratch.path();
    shell(folder, &format!(r#"umask 0; "$0" package --out . --binary "{}""#, built_vkcheck().display()), XTASK);
    shell(
        folder,
        "mkdir tar; tar -xzf vkcheck-*.tar.gz -C tar --strip-components=1; dpkg-deb -x vkcheck_*.deb deb; diff -r tar deb/usr",
        "",
    );
    captures_and_analyzes(folder, "tar/bin/vkcheck");
    captures_and_analyzes(folder, "deb/usr/bin/vkcheck");

    assert_eq!(shell(folder, "dpkg-deb -f vkcheck_*.deb Version", "").trim(), env!("CARGO_PKG_VERSION"));
    let listing = shell(folder, "dpkg-deb -c vkcheck_*.deb", "");
    assert!(
        listing.lines().all(|line| line.starts_with("-rw-r--r-- root/root") || line[1..].starts_with("rwxr-xr-x root/root")),
        "{listing}"
    );
    for file in ["man1/vkcheck.1.gz", "completions/vkcheck", "_vkcheck", "vkcheck.fish", "docs/ci.md", "copyright"] {
        assert!(listing.contains(file), "no {file} in\n{listing}");
    }
}

#[test]
#[ignore = "makes a release build of the last commit: cargo test -p xtask -- --ignored"]
fn cargo_install_from_git_works_with_the_checkout_gone() {
    let scratch = tempfile::tempdir().unwrap();
    let script = r#"git clone -q "$0/.." clone; cargo install --locked --git "file://$PWD/clone" --root installed vkcheck; rm -rf clone"#;
    shell(scratch.path(), script, env!("CARGO_MANIFEST_DIR"));
    captures_and_analyzes(scratch.path(), "installed/bin/vkcheck");
}

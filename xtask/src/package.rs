//! `cargo xtask package`: a tarball and a `.deb` with the same files.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result, ensure};

use crate::workspace;

const VERSION: &str = env!("CARGO_PKG_VERSION");

/// What the executable prints, and where that goes below the prefix.
const GENERATED: [(&str, &str); 4] = [
    ("man", "share/man/man1/vkcheck.1"),
    ("completions bash", "share/bash-completion/completions/vkcheck"),
    ("completions zsh", "share/zsh/vendor-completions/_vkcheck"),
    ("completions fish", "share/fish/vendor_completions.d/vkcheck.fish"),
];

#[derive(clap::Args)]
pub struct Args {
    /// Package this executable, in place of a fresh release build
    #[arg(long, value_name = "FILE")]
    binary: Option<PathBuf>,
    /// Where the packages go [default: target/dist]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

/// Gives what it printed.
fn output(command: &mut Command) -> Result<String> {
    let output = command.output().with_context(|| format!("cannot run {}", command.get_program().display()))?;
    ensure!(output.status.success(), "{command:?} failed: {}", String::from_utf8_lossy(&output.stderr));
    Ok(String::from_utf8(output.stdout)?)
}

fn write(path: &Path, content: impl AsRef<[u8]>) -> Result<()> {
    fs::create_dir_all(path.parent().unwrap_or(path))?;
    fs::write(path, content).with_context(|| format!("cannot write {}", path.display()))
}

fn build(target: &Path) -> Result<PathBuf> {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.current_dir(workspace()).args(["build", "--release", "--locked", "--package", "vkcheck", "--target-dir"]).arg(target);
    ensure!(cargo.status()?.success(), "vkcheck does not build");
    Ok(target.join("release/vkcheck"))
}

fn stage(binary: &Path, prefix: &Path) -> Result<()> {
    let installed = prefix.join("bin/vkcheck");
    fs::create_dir_all(prefix.join("bin"))?;
    output(Command::new("strip").arg("-o").arg(&installed).arg(binary))?;
    for (args, path) in GENERATED {
        write(&prefix.join(path), output(Command::new(&installed).args(args.split(' ')))?)?;
    }
    output(Command::new("gzip").arg("-9n").arg(prefix.join(GENERATED[0].1)))?;
    let documents = prefix.join("share/doc/vkcheck");
    fs::create_dir_all(&documents)?;
    output(
        Command::new("cp")
            .current_dir(workspace())
            .args(["-r", "README.md", "LICENSE-APACHE", "LICENSE-MIT", "docs", "traces"])
            .arg(&documents),
    )?;
    let licenses = "vkcheck is under the MIT license or the Apache License 2.0, at your choice: see LICENSE-MIT and LICENSE-APACHE.";
    let crates =
        ["tree", "--locked", "--package", "vkcheck", "--edges", "normal,no-proc-macro", "--prefix", "none", "--format", "{p}: {l}"];
    let crates = output(Command::new(env!("CARGO")).current_dir(workspace()).args(crates))?;
    let crates: std::collections::BTreeSet<_> =
        crates.lines().filter(|line| !line.starts_with("vkcheck")).map(|line| line.trim_end_matches(" (*)")).collect();
    write(&documents.join("copyright"), format!("{licenses}\n\nIt contains these crates:\n\n{}\n", Vec::from_iter(crates).join("\n")))
}

fn control(architecture: &str, prefix: &Path) -> Result<String> {
    let kibibytes = output(Command::new("du").arg("-sk").arg(prefix))?;
    // What is built against one glibc runs on that and later ones.
    let glibc = output(Command::new("getconf").arg("GNU_LIBC_VERSION"))?;
    let maintainer = env::var("DEBFULLNAME").and_then(|name| Ok(format!("{name} <{}>", env::var("DEBEMAIL")?)));
    Ok(format!(
        "Package: vkcheck
Version: {VERSION}
Architecture: {architecture}
Maintainer: {}
Installed-Size: {}
Depends: libc6 (>= {}), libgcc-s1
Recommends: libvulkan1, spirv-tools
Suggests: vulkan-validationlayers, libvulkan-dev
Section: devel
Priority: optional
Description: Vulkan validator that records first and checks later
 vkcheck captures a program's Vulkan calls at little cost, and checks the
 trace against the specification's rules afterwards, with no GPU.
",
        maintainer.unwrap_or("The vkcheck authors".to_owned()),
        kibibytes.split_whitespace().next().unwrap_or("0"),
        glibc.trim().trim_start_matches("glibc "),
    ))
}

pub fn run(args: &Args) -> Result<()> {
    let target = std::path::absolute(env::var_os("CARGO_TARGET_DIR").map_or_else(|| workspace().join("target"), PathBuf::from))?;
    let binary = args.binary.clone().map_or_else(|| build(&target), Ok)?;
    let out = args.out.clone().unwrap_or(target.join("dist"));
    fs::create_dir_all(&out)?;
    let scratch = tempfile::tempdir_in(&out)?;
    let (name, root) = (format!("vkcheck-{VERSION}-{}-linux", env::consts::ARCH), scratch.path().join("root"));
    let prefix = root.join(&name);
    stage(&binary, &prefix)?;
    // Whatever the umask, everyone can read an installed file and only its owner can write it.
    let set_modes = || output(Command::new("chmod").args(["-R", "u=rwX,go=rX"]).arg(&root));
    // A package takes its name only once it is whole.
    let whole = scratch.path().join("package");
    let place = |name: String| fs::rename(&whole, out.join(&name)).map(|()| println!("{}", out.join(name).display()));

    set_modes()?;
    let folder = [OsStr::new("-C"), root.as_os_str(), name.as_ref()];
    output(Command::new("tar").args(["--owner=0", "--group=0", "--numeric-owner", "--sort=name", "-czf"]).arg(&whole).args(folder))?;
    place(format!("{name}.tar.gz"))?;

    let architecture = output(Command::new("dpkg").arg("--print-architecture")).context("the .deb needs dpkg")?;
    write(&root.join("DEBIAN/control"), control(architecture.trim(), &prefix)?)?;
    fs::rename(&prefix, root.join("usr"))?;
    set_modes()?;
    output(Command::new("dpkg-deb").args(["--root-owner-group", "-Zgzip", "-z6", "--build"]).arg(&root).arg(&whole))?;
    Ok(place(format!("vkcheck_{VERSION}_{}.deb", architecture.trim()))?)
}

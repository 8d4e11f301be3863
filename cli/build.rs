//! Builds the capture layer, which the executable carries inside it.
//!
//! Stable cargo cannot depend on a `cdylib`, so this runs cargo again. The layer is always optimized: it runs inside the
//! program under test, and the tests should see the code that users get.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    if env::var_os("CARGO_FEATURE_CAPTURE").is_none() {
        return;
    }
    let variable = |name| env::var(name).unwrap_or_else(|_| panic!("cargo sets {name}"));
    let (out, target) = (PathBuf::from(variable("OUT_DIR")), variable("TARGET"));
    let workspace = Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("the crate lies inside the workspace");
    // OUT_DIR is TARGET_DIR/PROFILE/build/CRATE/out. All profiles share one build of the layer.
    let is_usual = out.ancestors().nth(2).is_some_and(|folder| folder.ends_with("build"));
    let folder = out.ancestors().nth(4).filter(|_| is_usual).unwrap_or(&out).join("layer");

    let mut cargo = Command::new(variable("CARGO"));
    cargo.args(["build", "--package", "vkcheck-capture-layer", "--profile", "layer", "--target", &target, "--target-dir"]).arg(&folder);
    cargo.current_dir(workspace).env("CARGO_BUILD_BUILD_DIR", &folder).env_remove("RUSTC_WORKSPACE_WRAPPER");
    assert!(cargo.status().expect("cargo runs").success(), "the capture layer does not build");

    let built = folder.join(target).join("layer");
    let library = fs::read(built.join("libvkcheck_layer.so")).expect("the layer was built");
    let mut hasher = DefaultHasher::new();
    library.hash(&mut hasher);
    println!("cargo::rustc-env=VKCHECK_LAYER_HASH={:016x}", hasher.finish());
    fs::write(out.join("layer"), library).expect("OUT_DIR is writable");

    // The sources that went into the layer, and no others, as cargo lists them for make.
    let rule = fs::read_to_string(built.join("libvkcheck_layer.d")).expect("cargo lists the layer's sources").replace("\\ ", "\0");
    let sources = rule.split_whitespace().skip(1).map(|source| PathBuf::from(source.replace('\0', " ")));
    let manifests = ["Cargo.lock", "Cargo.toml", "capture-layer/Cargo.toml"].map(|manifest| workspace.join(manifest));
    sources.chain(manifests).for_each(|path| println!("cargo::rerun-if-changed={}", path.display()));
}

//! Compiles `shaders/` to SPIR-V.

use std::{env, fs, path::PathBuf, process::Command};

fn main() {
    println!("cargo::rerun-if-changed=shaders");
    let out = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets OUT_DIR"));
    // Ray tracing and mesh shaders need a newer SPIR-V than the others are to have.
    let folders = [("shaders", "vulkan1.0"), ("shaders/modern", "vulkan1.2")];
    let files = folders.map(|(folder, vulkan)| fs::read_dir(folder).expect("a folder of shaders").map(move |entry| (entry, vulkan)));
    for (entry, vulkan) in files.into_iter().flatten() {
        let source = entry.expect("a shader").path();
        if source.is_dir() {
            continue;
        }
        let target = out.join(source.file_name().expect("a file name"));
        match Command::new("glslangValidator").args(["--quiet", "-V", "--target-env", vulkan, "-o"]).arg(&target).arg(&source).status() {
            Ok(status) => assert!(status.success(), "{} does not compile", source.display()),
            // vkcheck itself needs no shader compiler, so the workspace still builds; the programs that draw say what is missing.
            Err(_) => {
                fs::write(&target, []).expect("a writable OUT_DIR");
                println!("cargo::rerun-if-changed=glslangValidator-is-missing");
            }
        }
    }
}

//! Compiles `shaders/` to SPIR-V.

use std::{env, fs, path::PathBuf, process::Command};

fn main() {
    println!("cargo::rerun-if-changed=shaders");
    let out = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets OUT_DIR"));
    for entry in fs::read_dir("shaders").expect("the shaders folder") {
        let source = entry.expect("a shader").path();
        let target = out.join(source.file_name().expect("a file name"));
        match Command::new("glslangValidator").args(["--quiet", "-V", "-o"]).arg(&target).arg(&source).status() {
            Ok(status) => assert!(status.success(), "{} does not compile", source.display()),
            // vkcheck itself needs no shader compiler, so the workspace still builds; the programs that draw say what is missing.
            Err(_) => {
                fs::write(&target, []).expect("a writable OUT_DIR");
                println!("cargo::rerun-if-changed=glslangValidator-is-missing");
            }
        }
    }
}

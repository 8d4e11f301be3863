//! Project chores: `cargo xtask --help`.

mod bench;
mod generate;
mod package;

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Parser;

#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Write the generated code from a Vulkan registry
    Generate {
        /// A folder with vk.xml and validusage.json
        #[arg(env = "VULKAN_REGISTRY")]
        registry: PathBuf,
        /// Write nothing, and fail if the committed code is stale
        #[arg(long)]
        check: bool,
    },
    /// Measure capture and analysis beside GFXReconstruct and the Khronos layer
    Bench(bench::Args),
    /// Build a tarball and a .deb
    Package(package::Args),
}

fn workspace() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("xtask lies inside the workspace")
}

fn main() -> Result<()> {
    match Task::parse() {
        Task::Generate { registry, check } => generate::run(&registry, check),
        Task::Bench(args) => bench::run(&args),
        Task::Package(args) => package::run(&args),
    }
}

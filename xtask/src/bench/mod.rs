//! `cargo xtask bench`: vkcheck beside its peers, as ratios of one run. It prints Markdown tables.

mod analysis;
mod bindless;
mod capture;
mod measure;
mod reduce;

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;

use crate::workspace;

#[derive(clap::Args)]
pub struct Args {
    /// What to measure [default: all]
    #[arg(value_enum)]
    parts: Vec<Part>,
    /// How often to repeat each measurement
    #[arg(long, default_value_t = 9, value_parser = clap::value_parser!(u32).range(1..))]
    rounds: u32,
    /// Frames of 10,000 draws in the benchmark program
    #[arg(long, default_value_t = 40, value_parser = clap::value_parser!(u32).range(1..100_000))]
    frames: u32,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Part {
    /// What recording adds to the program's calls
    Capture,
    /// The size of the trace, and the time to a verdict
    Analysis,
    /// How time and memory grow with ten times the work
    Growth,
    /// How fast and how far a trace with one mistake reduces
    Reduce,
}

/// The release builds, and a folder for their files.
struct Bench {
    programs: PathBuf,
    folder: tempfile::TempDir,
    rounds: u32,
    frames: u32,
}

impl Bench {
    fn command(&self, program: impl AsRef<Path>) -> Command {
        let mut command = Command::new(program.as_ref());
        command.current_dir(self.folder.path()).env_remove("VK_INSTANCE_LAYERS");
        command
    }

    fn program(&self, args: &[&str]) -> Command {
        let mut command = self.command(self.programs.join("bench"));
        command.args(args);
        command
    }

    fn vkcheck(&self, args: &[&str]) -> Command {
        let mut command = self.command(self.programs.join("vkcheck"));
        command.args(args);
        command
    }

    fn under_vkcheck(&self, trace: &str, args: &[&str]) -> Command {
        let mut command = self.vkcheck(&["capture", "-o", trace, "--"]);
        command.arg(self.programs.join("bench")).args(args);
        command
    }

    fn under_gfxreconstruct(&self, args: &[&str]) -> Command {
        let mut command = self.program(args);
        command.env("VK_INSTANCE_LAYERS", "VK_LAYER_LUNARG_gfxreconstruct").env("GFXRECON_CAPTURE_FILE", GFXR);
        command.env("GFXRECON_CAPTURE_FILE_TIMESTAMP", "false");
        command
    }

    fn size(&self, file: &str) -> Result<f64> {
        Ok(std::fs::metadata(self.folder.path().join(file)).with_context(|| format!("{file} was not written"))?.len() as f64)
    }
}

const GFXR: &str = "peer.gfxr";

/// A row for a goal, with whether it was met.
fn goal(name: &str, measured: String, wanted: &str, is_met: bool) {
    println!("| {name} | {measured} | {wanted} | {} |", if is_met { "met" } else { "**missed**" });
}

fn table(title: &str, columns: &[&str]) {
    println!("\n### {title}\n\n| {} |\n|{}", columns.join(" | "), "---|".repeat(columns.len()));
}

const GOAL_COLUMNS: &[&str] = &["", "Measured", "Goal", ""];

pub fn run(args: &Args) -> Result<()> {
    let target = std::env::var_os("CARGO_TARGET_DIR").map_or_else(|| workspace().join("target"), PathBuf::from);
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["build", "--release", "--bin", "vkcheck", "--bin", "bench", "--target-dir"]).arg(&target);
    ensure!(cargo.args(["-p", "vkcheck", "-p", "vkcheck-tests"]).current_dir(workspace()).status()?.success(), "the release build failed");
    let programs = workspace().join(target).join("release");
    let bench = Bench { programs, folder: tempfile::tempdir()?, rounds: args.rounds, frames: args.frames };

    let cpus = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let cpu = cpus.lines().find_map(|line| line.strip_prefix("model name")?.split_once(": ")).map_or("unknown CPU", |(_, name)| name);
    let load = std::fs::read_to_string("/proc/loadavg").unwrap_or_default();
    let (cores, load) = (std::thread::available_parallelism()?, load.split(' ').next().unwrap_or("unknown"));
    println!("{cpu}, {cores} cores, load {load}. {} frames, {} rounds.", args.frames, args.rounds);
    for part in Part::value_variants().iter().filter(|part| args.parts.is_empty() || args.parts.contains(part)) {
        match part {
            Part::Capture => capture::run(&bench)?,
            Part::Analysis => analysis::verdict(&bench)?,
            Part::Reduce => reduce::run(&bench)?,
            Part::Growth => analysis::growth(&bench)?,
        }
    }
    Ok(())
}

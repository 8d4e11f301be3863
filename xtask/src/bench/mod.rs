//! `cargo xtask bench`: vkcheck beside its peers, as ratios of one run. It prints Markdown tables.

mod analysis;
mod bindless;
mod capture;
mod long_reduce;
mod measure;
mod reduce;
mod script;
mod shapes;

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
    /// Run this shape, and no other part unless it is named. May be repeated
    #[arg(long = "shape", value_name = "NAME", value_parser = clap::builder::PossibleValuesParser::new(shapes::names()))]
    shapes: Vec<String>,
    /// Give the shapes and the long traces this share of their frames, uploads or levels
    #[arg(long, default_value_t = 100, value_parser = clap::value_parser!(u32).range(1..=1000))]
    percent: u32,
    /// Build nothing, and measure the `vkcheck` and `bench` programs in this folder
    #[arg(long, value_name = "DIR")]
    programs: Option<PathBuf>,
}

impl Args {
    fn wants(&self, part: Part) -> bool {
        self.parts.contains(&part) || if self.shapes.is_empty() { self.parts.is_empty() } else { part == Part::Shapes }
    }
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Part {
    /// What recording adds to the program's calls
    Capture,
    /// The size of the trace, and the time to a verdict
    Analysis,
    /// How time and memory grow with ten times the work
    Growth,
    /// The time and memory for programs that do much with few calls
    Shapes,
    /// How fast and how far a trace with one mistake reduces
    Reduce,
    /// The time and memory to reduce 13 million calls
    LongReduce,
}

/// The release builds, and a folder for their files.
struct Bench {
    programs: PathBuf,
    folder: tempfile::TempDir,
    rounds: u32,
    frames: u32,
    percent: u32,
}

impl Bench {
    /// At least 4, so that frames in flight still overlap and levels still nest.
    fn scaled(&self, repeats: u32) -> u32 {
        (repeats * self.percent / 100).max(4)
    }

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
    println!("| {name} | {measured} | {wanted} | {} |", verdict_on(is_met));
}

fn verdict_on(is_met: bool) -> &'static str {
    if is_met { "met" } else { "**missed**" }
}

fn table(title: &str, columns: &[&str]) {
    println!("\n### {title}\n\n| {} |\n|{}", columns.join(" | "), "---|".repeat(columns.len()));
}

const GOAL_COLUMNS: &[&str] = &["", "Measured", "Goal", ""];

/// Gives the folder of the programs.
fn build() -> Result<PathBuf> {
    let target = std::env::var_os("CARGO_TARGET_DIR").map_or_else(|| workspace().join("target"), PathBuf::from);
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["build", "--release", "--bin", "vkcheck", "--bin", "bench", "--target-dir"]).arg(&target);
    ensure!(cargo.args(["-p", "vkcheck", "-p", "vkcheck-tests"]).current_dir(workspace()).status()?.success(), "the release build failed");
    Ok(workspace().join(target).join("release"))
}

pub fn run(args: &Args) -> Result<()> {
    let programs = match &args.programs {
        Some(folder) => std::path::absolute(folder)?,
        None => build()?,
    };
    let bench = Bench { programs, folder: tempfile::tempdir()?, rounds: args.rounds, frames: args.frames, percent: args.percent };

    let cpus = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let cpu = cpus.lines().find_map(|line| line.strip_prefix("model name")?.split_once(": ")).map_or("unknown CPU", |(_, name)| name);
    let load = std::fs::read_to_string("/proc/loadavg").unwrap_or_default();
    let (cores, load) = (std::thread::available_parallelism()?, load.split(' ').next().unwrap_or("unknown"));
    println!("{cpu}, {cores} cores, load {load}. {} frames, {} rounds.", args.frames, args.rounds);
    for part in Part::value_variants().iter().filter(|part| args.wants(**part)) {
        match part {
            Part::Capture => capture::run(&bench)?,
            Part::Analysis => analysis::verdict(&bench)?,
            Part::Reduce => reduce::run(&bench)?,
            Part::LongReduce => long_reduce::run(&bench)?,
            Part::Shapes => shapes::run(&bench, &args.shapes)?,
            Part::Growth => analysis::growth(&bench)?,
        }
    }
    Ok(())
}

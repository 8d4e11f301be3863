//! Reduces a trace of the benchmark program in which one buffer is destroyed too early.

use std::fs;

use anyhow::{Context, Result};

use super::measure::once;
use super::{Bench, GOAL_COLUMNS, goal, table};

const ID: &str = "VUID-vkDestroyBuffer-buffer-00922";

pub fn run(bench: &Bench) -> Result<()> {
    once(&mut bench.under_vkcheck("correct.bin", &["--frames", "9"]))?;
    once(&mut bench.vkcheck(&["convert", "correct.bin", "faulty.jsonl"]))?;
    // The mistake is made in the trace, since a driver might not survive it.
    let path = bench.folder.path().join("faulty.jsonl");
    let text = fs::read_to_string(&path)?;
    let mut lines: Vec<&str> = text.lines().collect();
    let last_submit = lines.iter().rposition(|line| line.contains("\"vkQueueSubmit\"")).context("the program submits nothing")?;
    let destroy = lines[last_submit..].iter().position(|line| line.contains("\"vkDestroyBuffer\"")).context("no buffer is destroyed")?;
    lines[last_submit + 1..=last_submit + destroy].rotate_right(1);
    fs::write(&path, lines.join("\n") + "\n")?;
    once(&mut bench.vkcheck(&["convert", "faulty.jsonl", "faulty.bin"]))?;

    let seconds = once(&mut bench.vkcheck(&["reduce", "--id", ID, "-o", "small.jsonl", "faulty.bin"]))?.get("seconds")?;
    let small = fs::read_to_string(bench.folder.path().join("small.jsonl"))?;
    let calls = small.lines().filter(|line| !line.contains("\"probe\":true")).count();
    table(&format!("Reducing {} calls with one buffer destroyed in use", lines.len() - 1), GOAL_COLUMNS);
    goal("Calls left, probes aside", calls.to_string(), "under 100", calls < 100);
    goal("Time", format!("{seconds:.1} s"), "under 30 s", seconds < 30.0);
    Ok(())
}

//! What each capture tool adds to the CPU time of the program's own threads.

use anyhow::{Context, Result};

use super::measure::{Figures, in_turns};
use super::{Bench, GFXR, GOAL_COLUMNS, goal, table};

/// A title, the program's name for the figure, and nanoseconds in the title's unit.
const ROWS: [(&str, &str, f64); 5] = [
    ("A command, in the best frame (ns)", "best_command_ns", 1.0),
    ("A command, in the median frame (ns)", "command_ns", 1.0),
    ("`vkCreateBuffer` (µs)", "create_ns", 1e3),
    ("`vkQueueSubmit` (µs)", "submit_ns", 1e3),
    ("Making an instance and a device (ms, wall clock)", "startup_ns", 1e6),
];

pub fn run(bench: &Bench) -> Result<()> {
    let mut goals = Vec::new();
    for (threads, title) in [("1", "one recording thread"), ("2", "two recording threads")] {
        let args = ["--frames", &bench.frames.to_string(), "--threads", threads];
        let mut with_stacks = bench.vkcheck(&["capture", "--stacks", "-o", "stacks.bin", "--"]);
        with_stacks.arg(bench.programs.join("bench")).args(args);
        let commands = [bench.program(&args), bench.under_vkcheck("trace.bin", &args), with_stacks, bench.under_gfxreconstruct(&args)];
        let [alone, ours, with_stacks, peer] = in_turns(bench.rounds, commands)?;
        bench.size(GFXR).context("GFXReconstruct's layer did not run (Debian: gfxreconstruct)")?;
        let added = |tool: &Figures, name| Ok::<_, anyhow::Error>(tool.get(name)? - alone.get(name)?);

        table(&format!("Capture, with {title}"), &["", "No layer", "vkcheck adds", "GFXReconstruct adds"]);
        for (row, name, unit) in ROWS {
            println!("| {row} | {:.1} | {:.1} | {:.1} |", alone.get(name)? / unit, added(&ours, name)? / unit, added(&peer, name)? / unit);
        }
        println!("| A command with `--stacks`, in the median frame (ns) | | {:.1} | |", added(&with_stacks, "command_ns")?);
        println!("| Compressing in the background (ns a command) | | {:.1} | |", ours.get("background_ns")? / ours.get("commands")?);
        println!(
            "| Peak memory (MiB) | {:.0} | {:.0} | {:.0} |",
            alone.get("mebibytes")?,
            added(&ours, "mebibytes")?,
            added(&peer, "mebibytes")?
        );
        for (frame, name) in [("best", "best_command_ns"), ("median", "command_ns")] {
            goals.push((format!("With {title}, in the {frame} frame"), added(&ours, name)? / added(&peer, name)?));
        }
    }
    table("What vkcheck adds to a command, as a share of what GFXReconstruct adds", GOAL_COLUMNS);
    for (name, share) in goals {
        let measured = if share > 0.0 { format!("1/{:.0}", 1.0 / share) } else { "less than the noise".to_owned() };
        goal(&name, measured, "1/15 or less", share <= 1.0 / 15.0);
    }
    Ok(())
}

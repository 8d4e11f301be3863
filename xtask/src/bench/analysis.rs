//! The size of a trace, the time to its verdict, and how both grow with the work.

use std::process::Command;

use anyhow::{Context, Result, ensure};

use super::measure::{Figures, in_turns, once};
use super::{Bench, GFXR, GOAL_COLUMNS, bindless, goal, table};

/// Each shape of the benchmark program, with a tenth of its full size.
const SHAPES: [(&str, &str, u32); 6] = [
    ("objects", "buffers made and destroyed", 10_000),
    ("bindless", "descriptors in a set, bound for as many draws", 10_000),
    ("pipelines", "pipelines", 500),
    ("barriers", "barriers on an image with 256 layers and 7 levels", 10_000),
    ("resubmit", "submissions of one recording", 1_000),
    ("errors", "draws, each after the same error", 100_000),
];

fn analyze(bench: &Bench, trace: &str, jobs: Option<&str>) -> Command {
    let mut command = bench.vkcheck(&["analyze", "--format", "json", trace]);
    command.args(jobs.into_iter().flat_map(|jobs| ["--jobs", jobs]));
    command
}

/// The report on the one trace, all of which the analysis must have read.
fn report(analysis: &Figures) -> Result<serde_json::Value> {
    let mut report: serde_json::Value = serde_json::from_str(&analysis.output).context("the report is not JSON")?;
    ensure!(report["traces"][0]["complete"] == true, "the trace is not complete");
    Ok(report["traces"][0].take())
}

/// Captures the benchmark program, and gives the size of the file before vkcheck finished it.
fn capture_frames(bench: &Bench, trace: &str, frames: u32) -> Result<f64> {
    let script = format!(r#""$0" --frames {frames} && echo unfinished $(wc -c < {trace})"#);
    once(bench.vkcheck(&["capture", "-o", trace, "sh", "-c", &script]).arg(bench.programs.join("bench")))?.get("unfinished")
}

pub fn verdict(bench: &Bench) -> Result<()> {
    capture_frames(bench, "trace.bin", bench.frames)?;
    once(&mut bench.under_vkcheck("small.bin", &["--frames", "3", "--draws", "100"]))?;
    once(&mut bench.under_gfxreconstruct(&["--frames", &bench.frames.to_string()]))?;
    let mut replay = bench.command("gfxrecon-replay");
    replay.args(["--validate", GFXR]);
    let analyses = [("trace.bin", None), ("trace.bin", Some("1")), ("trace.bin", Some("2")), ("small.bin", None)];
    let [all, one, two, small] = analyses.map(|(trace, jobs)| analyze(bench, trace, jobs));
    let mut pair = bench.command("sh");
    pair.args(["-c", r#""$0" analyze --jobs 1 trace.bin & "$0" analyze --jobs 1 trace.bin; wait"#]).arg(bench.programs.join("vkcheck"));
    let [all, one, two, pair, small, replay] = in_turns(bench.rounds, [all, one, two, pair, small, replay])?;
    ensure!(replay.output.contains("VK_LAYER_KHRONOS_validation"), "gfxrecon-replay did not validate:\n{}", replay.output);

    let calls = report(&all)?["calls"].as_f64().context("the report has no count of calls")?;
    table(&format!("Analysis of {calls} calls"), &["", "Seconds", "At best", "CPU seconds", "Peak memory (MiB)", "Trace (bytes a call)"]);
    let (ours, peers) = (bench.size("trace.bin")? / calls, bench.size(GFXR)? / calls);
    let rows = [("vkcheck analyze", &all, ours), ("vkcheck analyze --jobs 1", &one, ours), ("gfxrecon-replay --validate", &replay, peers)];
    for (name, run, size) in rows {
        println!(
            "| `{name}` | {:.3} | {:.3} | {:.3} | {:.0} | {size:.2} |",
            run.median("seconds")?,
            run.get("seconds")?,
            run.median("cpu_seconds")?,
            run.get("mebibytes")?
        );
    }

    let (lead, speedup, small) =
        (replay.median("seconds")? / all.median("seconds")?, one.median("seconds")? / two.median("seconds")?, small.median("seconds")?);
    table("Goals of the analysis", GOAL_COLUMNS);
    goal("Bytes a call", format!("{ours:.2}"), "4 or fewer", ours <= 4.0);
    goal("Speed against `gfxrecon-replay --validate`", format!("{lead:.1} times"), "15 times or more", lead >= 15.0);
    goal("Two jobs against one", format!("{speedup:.2} times"), "1.5 times or more", speedup >= 1.5);
    goal("A small trace", format!("{:.0} ms", small * 1e3), "under 50 ms", small < 0.05);
    let (ceiling, busy) = (2.0 * one.median("seconds")? / pair.median("seconds")?, two.median("cpu_seconds")? / two.median("seconds")?);
    let serial = (2.0 / busy - 1.0).clamp(0.0, 1.0);
    let predicted = 1.0 / (serial + (1.0 - serial) / 16.0);
    println!("\nTwo separate analyses get {ceiling:.2} times the work of one done on this machine. Two jobs keep {busy:.2} cores busy.");
    println!("By Amdahl's law, {:.0}% of the work is serial, and 16 cores would be {predicted:.1} times as fast as one.", serial * 100.0);
    Ok(())
}

/// Analyzes `short.bin` and `long.bin`, which holds ten times the work, and gives the peak memory of each.
fn compare_lengths(bench: &Bench, work: &str) -> Result<[f64; 2]> {
    let [short, long] = in_turns(bench.rounds, ["short.bin", "long.bin"].map(|trace| analyze(bench, trace, None)))?;
    report(&long)?;
    let [before, after] = [short.median("seconds")?, long.median("seconds")?];
    goal(work, format!("{before:.3} s to {after:.3} s, {:.1} times", after / before), "12 times or less", after <= 12.0 * before);
    Ok([short.get("mebibytes")?, long.get("mebibytes")?])
}

pub fn growth(bench: &Bench) -> Result<()> {
    let mut scratch = Vec::new();
    for (trace, frames) in [("short.bin", bench.frames), ("long.bin", 10 * bench.frames)] {
        scratch.push((capture_frames(bench, trace, frames)? - bench.size(trace)?) / f64::from(1 << 20));
    }
    table("From a tenth of the work to all of it", GOAL_COLUMNS);
    let [before, after] = compare_lengths(bench, &format!("{} frames", 10 * bench.frames))?;
    goal(
        "Their peak memory",
        format!("{before:.0} to {after:.0} MiB"),
        "1.5 times or less, under 256 MiB",
        after <= 1.5 * before && after < 256.0,
    );
    // 256 KiB for each of the program's two threads, and for 18 blocks that wait or are being compressed.
    goal("Their capture's scratch space", format!("{:.1} to {:.1} MiB", scratch[0], scratch[1]), "5.1 MiB or less", scratch[1] <= 5.1);
    for (shape, work, size) in SHAPES {
        for (trace, size) in [("short.bin", size), ("long.bin", 10 * size)] {
            once(&mut bench.under_vkcheck(trace, &["--shape", shape, "--size", &size.to_string()]))?;
            if shape == "bindless" {
                bindless::enlarge_set(bench, trace, size)?;
            }
            let errors = &report(&once(&mut analyze(bench, trace, None))?)?["findings"];
            ensure!((*errors != serde_json::json!([])) == (shape == "errors"), "the shape {shape} gives {errors}");
        }
        compare_lengths(bench, &format!("{} {work}", 10 * size))?;
    }
    Ok(())
}

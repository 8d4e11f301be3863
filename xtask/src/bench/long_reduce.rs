//! Reduces traces of 13 million calls, of two kinds, with the finding early, halfway and last.

use std::fs;

use anyhow::{Context, Result};
use serde_json::Value;

use super::measure::once;
use super::script::{Level, READ_ONLY, Resource, Script, TRANSFER_DST, UNDEFINED};
use super::shapes::table::Table;
use super::{Bench, table, verdict_on};

const IN_USE: &str = "VUID-vkDestroyBuffer-buffer-00922";
const GOAL_MEBIBYTES: f64 = 1024.0;
/// Each has 16 calls.
const SESSION_FRAMES: u32 = 820_000;

pub fn run(bench: &Bench) -> Result<()> {
    let title = format!("Reducing long traces, each with a goal of under {GOAL_MEBIBYTES} MiB");
    table(&title, &["Trace", "Finding", "Calls", "Calls left", "Seconds", "CPU seconds", "Peak memory (MiB)", ""]);
    let frames = bench.scaled(10 * bench.frames);
    for (first, finding) in [(0, "in every frame"), (frames / 2, "from halfway on"), (frames - 1, "in the last frame")] {
        once(&mut bench.under_vkcheck("long.bin", &["--frames", &frames.to_string(), "--faulty-from", &first.to_string()]))?;
        reduce(bench, "Draws", &format!("A buffer destroyed in use, {finding}"), IN_USE)?;
    }
    write_session(bench, "long.jsonl", bench.scaled(SESSION_FRAMES))?;
    once(&mut bench.vkcheck(&["convert", "long.jsonl", "long.bin"]))?;
    fs::remove_file(bench.folder.path().join("long.jsonl"))?;
    reduce(bench, "Session", "A misaligned fill, in every frame", "VUID-vkCmdFillBuffer-dstOffset-00025")?;
    reduce(bench, "Session", "A buffer destroyed in use, halfway", IN_USE)?;
    reduce(bench, "Session", "A layout that was changed halfway, in the last frame", "VUID-vkCmdDraw-None-09600")?;
    reduce(bench, "Session", "A fence that was signaled halfway, in the last call", "VUID-vkQueueSubmit-fence-00063")
}

fn reduce(bench: &Bench, trace: &str, finding: &str, id: &str) -> Result<()> {
    let figures = once(&mut bench.vkcheck(&["reduce", "--id", id, "-o", "small.bin", "long.bin"]))?;
    let (left, rest) = figures.output.split_once(" holds ").and_then(|(_, rest)| rest.split_once(" of ")).context("no count of calls")?;
    let calls = rest.split(' ').next().unwrap_or_default();
    let report: Value = serde_json::from_str(&once(&mut bench.vkcheck(&["analyze", "--format", "json", "small.bin"]))?.output)?;
    let findings = report["traces"][0]["findings"].as_array().context("the report has no findings")?;
    let is_alone = findings.iter().filter(|found| found["severity"] == "error").map(|found| &found["id"]).eq([id]);
    let (seconds, cpu_seconds, mebibytes) = (figures.get("seconds")?, figures.get("cpu_seconds")?, figures.get("mebibytes")?);
    let outcome = verdict_on(is_alone && !figures.output.contains("time limit") && mebibytes < GOAL_MEBIBYTES);
    println!("| {trace} | {finding} | {calls} | {left} | {seconds:.0} | {cpu_seconds:.0} | {mebibytes:.0} | {outcome} |");
    Ok(())
}

/// Small frames, two in flight, that each make a buffer and a set. Most calls are not commands. It has four mistakes.
fn write_session(bench: &Bench, file: &str, frames: u32) -> Result<()> {
    let mut script = Script::new(&bench.folder.path().join(file), 4)?;
    let table = Table::new(bench, &mut script, Resource::Buffers, 1)?;
    let pools = [(); 2].map(|()| table.pool(&mut script));
    let (image, stale_fence, mut buffers) = (script.resource(Resource::Images, 2), script.fence(), [None; 2]);
    let empty = script.command_buffer(Level::Primary);
    script.record(empty, true, |_| {});
    script.run_once(|recording| recording.transition(image, UNDEFINED, TRANSFER_DST));
    script.frames(frames, 2, |script, frame, commands| {
        let (slot, is_halfway) = (frame as usize % 2, frame == frames / 2);
        if is_halfway {
            script.submit(empty, stale_fence);
            if let Some(in_flight) = buffers[1 - slot].take() {
                script.destroy_buffer(in_flight);
            }
        }
        if let Some(finished) = buffers[slot] {
            script.destroy_buffer(finished);
        }
        let buffer = *buffers[slot].insert(script.resource(Resource::Buffers, slot as u32));
        script.succeed("vkResetDescriptorPool", format_args!(r#""descriptorPool":{}"#, pools[slot]));
        let set = table.set(script, pools[slot]);
        table.write(script, set, 0, &[buffer]);
        script.record(commands, false, |recording| {
            table.dispatch(recording, set);
            recording.fill(buffer, 513);
            if is_halfway {
                recording.transition(image, TRANSFER_DST, READ_ONLY);
            } else if frame == frames - 1 {
                recording.clear(image);
            }
        });
        commands
    });
    script.submit(empty, stale_fence);
    script.finish()
}

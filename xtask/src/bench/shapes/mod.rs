//! Programs whose traces are short and whose work on the device is large, as real engines' are.

mod programs;
pub mod table;

use std::fs;

use anyhow::{Result, ensure};
use serde_json::Value;

use super::measure::{Figures, attempt, once};
use super::script::Resource::{self, Buffers, Images};
use super::{Bench, table as print_table, verdict_on};

const GOAL_SECONDS: f64 = 5.0;
const GOAL_MEBIBYTES: f64 = 300.0;
/// An analysis that blows up ends at 4 GB of address space or two minutes of CPU, and leaves no core file.
const CAPS: &str = "ulimit -c 0 && ulimit -v 4000000 && ulimit -t 120";

#[derive(Clone, Copy, PartialEq)]
enum Variant {
    Table,
    RewrittenTable,
    StaticSecondary,
    StaticPrimary,
    Uploads,
    Nested,
}

#[derive(Clone, Copy)]
struct Shape {
    name: &'static str,
    variant: Variant,
    resource: Resource,
    resources: u32,
    /// Frames, uploads or levels.
    repeats: u32,
    in_flight: u32,
}

const TABLE: Shape = Shape { name: "table", variant: Variant::Table, resource: Images, resources: 4096, repeats: 20_000, in_flight: 1 };
const SECONDARY: Shape = Shape { name: "static_sec", variant: Variant::StaticSecondary, resource: Buffers, resources: 1000, ..TABLE };
const STATIC: Shape = Shape { name: "static", variant: Variant::StaticPrimary, resources: 10_000, repeats: 2000, ..SECONDARY };

const SHAPES: [Shape; 16] = [
    TABLE,
    SECONDARY,
    STATIC,
    Shape { name: "uploads", variant: Variant::Uploads, resources: 0, repeats: 30_000, ..STATIC },
    Shape { name: "nested", variant: Variant::Nested, resources: 1, repeats: 30, ..STATIC },
    Shape { name: "table_buffers", resource: Buffers, ..TABLE },
    Shape { name: "table_rewritten", variant: Variant::RewrittenTable, ..TABLE },
    Shape { name: "table_buffers_rewritten", variant: Variant::RewrittenTable, resource: Buffers, ..TABLE },
    Shape { name: "table_in_flight", in_flight: 2, ..TABLE },
    Shape { name: "table_rewritten_in_flight", variant: Variant::RewrittenTable, in_flight: 2, ..TABLE },
    Shape { name: "static_sec_images", resource: Images, ..SECONDARY },
    Shape { name: "static_sec_in_flight", in_flight: 2, ..SECONDARY },
    Shape { name: "static_sec_images_in_flight", resource: Images, in_flight: 2, ..SECONDARY },
    Shape { name: "static_images", resource: Images, ..STATIC },
    Shape { name: "static_in_flight", in_flight: 2, ..STATIC },
    Shape { name: "static_images_in_flight", resource: Images, in_flight: 2, ..STATIC },
];

pub fn names() -> impl Iterator<Item = &'static str> {
    SHAPES.iter().map(|shape| shape.name)
}

impl Shape {
    fn size(&self, repeats: u32) -> String {
        let kind = if self.resource == Images { "images" } else { "buffers" };
        match self.variant {
            Variant::Uploads => format!("{repeats} uploads"),
            Variant::Nested => format!("{repeats} levels"),
            _ => format!("{} {kind}, {repeats} frames", self.resources),
        }
    }
}

/// Runs the shapes with these names, or all if there are none.
pub fn run(bench: &Bench, names: &[String]) -> Result<()> {
    let title = format!("Shapes of real engines, each with a goal of under {GOAL_SECONDS} s of CPU and {GOAL_MEBIBYTES} MiB");
    print_table(&title, &["Shape", "Size", "CPU seconds", "Peak memory (MiB)", "Verdict", ""]);
    for shape in SHAPES.iter().filter(|shape| names.is_empty() || names.iter().any(|name| name == shape.name)) {
        let repeats = bench.scaled(shape.repeats);
        programs::write(bench, "shape.jsonl", shape, repeats)?;
        once(&mut bench.vkcheck(&["convert", "shape.jsonl", "shape.bin"]))?;
        let (figures, status) = analyze(bench)?;
        let (seconds, mebibytes) = (figures.median("cpu_seconds")?, figures.median("mebibytes")?);
        let verdict = match status {
            Some(0 | 1) => summary(&serde_json::from_slice(&fs::read(bench.folder.path().join("shape.json"))?)?)?,
            Some(_) => "refused".to_owned(),
            None => "aborted".to_owned(),
        };
        if status != Some(0) {
            eprint!("{}", figures.output);
        }
        let outcome = verdict_on(status == Some(0) && seconds < GOAL_SECONDS && mebibytes < GOAL_MEBIBYTES);
        println!("| `{}` | {} | {seconds:.2} | {mebibytes:.0} | {verdict} | {outcome} |", shape.name, shape.size(repeats));
    }
    Ok(())
}

/// The figures, and the last exit status, which is `None` after a signal. What fails or is far from the goal is not repeated.
fn analyze(bench: &Bench) -> Result<(Figures, Option<i32>)> {
    let mut command = bench.command("sh");
    command.args(["-c", &format!(r#"{CAPS} && exec "$0" analyze --format json -o shape.json shape.bin"#)]);
    command.arg(bench.programs.join("vkcheck"));
    let mut figures = Figures::default();
    for _ in 0..bench.rounds {
        let (round, status) = attempt(&mut command)?;
        figures.add(round);
        if status != Some(0) || figures.get("cpu_seconds")? > 2.0 * GOAL_SECONDS {
            return Ok((figures, status));
        }
    }
    Ok((figures, Some(0)))
}

/// The programs are valid, so any id here is a false alarm.
fn summary(report: &Value) -> Result<String> {
    let trace = &report["traces"][0];
    ensure!(trace["complete"] == true, "the trace is not complete");
    let ids: Vec<_> = trace["findings"].as_array().into_iter().flatten().filter_map(|finding| finding["id"].as_str()).collect();
    Ok(if ids.is_empty() { "clean".to_owned() } else { ids.join(", ") })
}

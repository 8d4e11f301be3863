//! Seeded damage to the sample traces, through the readers and the analyzer. `VKCHECK_ROUNDS` makes it go on for longer.

use std::collections::BTreeSet;
use std::fs;
use std::panic::{AssertUnwindSafe, catch_unwind};

use serde_json::{Value, json};
use vkcheck_analyzer::{Analysis, Finding, Options};
use vkcheck_trace_format::{Error, Trace, text};

use crate::support::samples;

/// SplitMix64.
struct Random(u64);

impl Random {
    fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((mixed ^ mixed >> 31) % bound as u64) as usize
    }
}

struct Sample {
    binary: Vec<u8>,
    /// Without the metadata.
    lines: Vec<String>,
    found: BTreeSet<(u64, String)>,
}

/// Tries a property on each sample with each seed, and names the pair on which it fails.
fn for_each_seed(rounds: u64, property: impl Fn(&Sample, &mut Random)) {
    let rounds = std::env::var("VKCHECK_ROUNDS").map_or(rounds, |rounds| rounds.parse().unwrap());
    for path in samples() {
        let binary = fs::read(&path).unwrap();
        let (mut trace, mut printed) = (Trace::from_binary(binary.clone()).unwrap(), Vec::new());
        while let Some(batch) = trace.next_batch(1 << 16).unwrap() {
            (0..batch.len()).for_each(|index| text::write_record(&mut printed, &batch, index).unwrap());
        }
        let lines = String::from_utf8(printed).unwrap().split_inclusive('\n').map(str::to_owned).collect();
        let sample = Sample { found: places(analyze(Trace::from_binary(binary.clone()), 1 << 16).unwrap().0), binary, lines };
        for seed in 0..rounds {
            assert!(catch_unwind(AssertUnwindSafe(|| property(&sample, &mut Random(seed)))).is_ok(), "on {path} with seed {seed}");
        }
    }
}

/// The findings, advice included, and whether the trace is complete.
fn analyze(trace: Result<Trace, Error>, window: usize) -> Result<(Vec<Finding>, bool), Error> {
    let (mut trace, mut analysis) = (trace?, Analysis::new(Options { advice: vec!["*".to_owned()], ..Options::default() }));
    while let Some(batch) = trace.next_batch(window)? {
        analysis.feed(&batch);
    }
    Ok((analysis.finish().findings, trace.metadata().complete))
}

fn places(findings: Vec<Finding>) -> BTreeSet<(u64, String)> {
    findings.into_iter().map(|finding| (finding.call, finding.id)).collect()
}

/// The analysis ends without a panic, and its verdict does not depend on the window.
fn has_one_verdict(lines: &[String], random: &mut Random) {
    let with_window = |window| analyze(Ok(Trace::from_text(lines.concat())), window).map_err(|error| error.to_string());
    assert_eq!(with_window(1 << 16), with_window(1 + random.below(200)));
}

/// Most records are probes of formats, whose damage shows little.
fn some_call(lines: &[String], random: &mut Random) -> usize {
    std::iter::repeat_with(|| random.below(lines.len())).find(|index| !lines[*index].contains("FormatProperties")).unwrap()
}

#[test]
fn a_flipped_bit_of_a_binary_trace_is_always_refused() {
    for_each_seed(200, |sample, random| {
        let mut damaged = sample.binary.clone();
        damaged[random.below(sample.binary.len())] ^= 1 << random.below(8);
        let read = Trace::from_binary(damaged)
            .and_then(|mut trace| std::iter::from_fn(|| trace.next_batch(1 << 16).transpose()).try_for_each(|batch| batch.map(drop)));
        assert!(matches!(read, Err(Error::Binary { .. })));
    });
}

#[test]
fn a_cut_is_noticed_and_invents_no_finding() {
    for_each_seed(12, |sample, random| {
        match analyze(Trace::from_binary(sample.binary[..random.below(sample.binary.len())].to_vec()), 1 << 16) {
            Ok((findings, is_complete)) => assert!(!is_complete && places(findings).is_subset(&sample.found)),
            Err(error) => assert!(matches!(error, Error::Binary { .. })),
        }
        let last = some_call(&sample.lines, random);
        let part = &sample.lines[last].as_bytes()[..1 + random.below(sample.lines[last].len() - 2)];
        let (findings, is_complete) =
            analyze(Ok(Trace::from_text([sample.lines[..last].concat().as_bytes(), part].concat())), 1 << 16).unwrap();
        assert!(!is_complete && places(findings).is_subset(&sample.found));
    });
}

#[test]
fn damaged_text_is_read_or_refused_by_its_line() {
    for_each_seed(200, |sample, random| {
        let mut line = sample.lines[some_call(&sample.lines, random)].clone().into_bytes();
        for _ in 0..=random.below(3) {
            let at = random.below(line.len() - 1);
            match random.below(3) {
                0 => line[at] = (line[at] ^ 1 << random.below(8)).max(b' '),
                1 => line.insert(at, b"{}[]\",:-9\\"[random.below(10)]),
                _ => drop(line.remove(at)),
            }
        }
        let outcome = analyze(Ok(Trace::from_text([sample.lines[0].as_bytes(), &line].concat())), 1 << 16);
        assert!(matches!(outcome, Ok(_) | Err(Error::Text { line: 2, .. })));
    });
}

#[test]
fn shuffled_dropped_and_repeated_calls_get_one_verdict() {
    for_each_seed(8, |sample, random| {
        let mut lines = sample.lines.clone();
        for _ in 0..=random.below(20) {
            let (from, to) = (some_call(&lines, random), some_call(&lines, random));
            match random.below(3) {
                0 => lines.swap(from, to),
                1 => drop(lines.remove(from)),
                _ => lines.insert(to, lines[from].clone()),
            }
        }
        has_one_verdict(&lines, random);
    });
}

/// Replaces one value somewhere inside by an extreme one of its kind, or by another handle.
fn distort(value: &mut Value, handles: &[&str], random: &mut Random) {
    match value {
        Value::Object(members) if !members.is_empty() => {
            let index = random.below(members.len());
            distort(members.values_mut().nth(index).unwrap(), handles, random);
        }
        Value::Array(items) if !items.is_empty() => match (random.below(items.len()), random.below(5)) {
            (index, 0) => drop(items.remove(index)),
            (index, _) => distort(&mut items[index], handles, random),
        },
        Value::String(text) if text.starts_with("0x") => *value = json!(handles[random.below(handles.len())]),
        _ => *value = json!([0, 1, 3, 64, 1 << 31, u32::MAX - 1, u32::MAX][random.below(7)]),
    }
}

#[test]
fn extreme_values_and_wrong_handles_get_one_verdict() {
    for_each_seed(8, |sample, random| {
        let handles: Vec<_> = sample.lines.iter().flat_map(|line| line.split('"')).filter(|text| text.starts_with("0x")).collect();
        let mut lines = sample.lines.clone();
        for _ in 0..40 {
            let index = some_call(&lines, random);
            let mut record: Value = serde_json::from_str(&lines[index]).unwrap();
            let part = if record["out"].is_object() && random.below(4) == 0 { "out" } else { "args" };
            distort(&mut record[part], &handles, random);
            if Trace::from_text(record.to_string()).next_batch(1).is_ok() {
                lines[index] = format!("{record}\n");
            }
        }
        has_one_verdict(&lines, random);
    });
}

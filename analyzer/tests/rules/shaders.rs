//! Valid shaders from several compilers raise nothing, and damaged ones break nothing.

use std::sync::Arc;

use libtest_mimic::Trial;
use vkcheck_analyzer::{Analysis, Options, Severity};
use vkcheck_trace_format::Trace;

use crate::{Scenes, analyze, build, describe, shader_source, syntax};

/// A language, and its vertex, fragment and compute shaders for the scene `compiled_shaders`.
const PROGRAMS: [(&str, [&str; 3]); 3] = [
    ("glsl", [include_str!("../shaders/lit.vert"), include_str!("../shaders/lit.frag"), include_str!("../shaders/sum.comp")]),
    (
        "hlsl",
        [include_str!("../shaders/lit.vert.hlsl"), include_str!("../shaders/lit.frag.hlsl"), include_str!("../shaders/sum.comp.hlsl")],
    ),
    (
        "wgsl",
        [include_str!("../shaders/lit.vert.wgsl"), include_str!("../shaders/lit.frag.wgsl"), include_str!("../shaders/sum.comp.wgsl")],
    ),
];
const STAGES: [&str; 3] = ["vert", "frag", "comp"];

pub fn trials(scenes: &Arc<Scenes>) -> Vec<Trial> {
    let mut trials = Vec::new();
    for (language, sources) in PROGRAMS {
        for options in (0..=6).flat_map(|minor| ["", " opt"].map(|optimized| format!("{language} 1.{minor}{optimized}"))) {
            let scenes = scenes.clone();
            trials.push(Trial::test(format!("shader/valid {options}"), move || Ok(is_clean(&scenes, &compile(&options, sources)?)?)));
        }
        let scenes = scenes.clone();
        trials.push(Trial::test(format!("shader/damaged {language}"), move || Ok(survives_damage(&scenes, compile(language, sources)?)?)));
    }
    trials
}

fn compile(options: &str, sources: [&str; 3]) -> Result<Vec<Vec<u8>>, String> {
    let header = |stage| if options.starts_with("wgsl") { options.to_owned() } else { format!("{stage} {options}") };
    STAGES.iter().zip(sources).map(|(stage, source)| shader_source::compile(&format!("{}:{source}", header(stage)))).collect()
}

fn trace(scenes: &Scenes, modules: &[Vec<u8>]) -> Result<String, String> {
    let mut scene = build(scenes, "compiled_shaders")?;
    for (label, code) in STAGES.iter().zip(modules) {
        let words: Vec<_> = code.as_chunks().0.iter().map(|word| u32::from_le_bytes(*word)).collect();
        scene.apply(&syntax::parse_steps(&format!("{label} {{codeSize: {}, pCode: {words:?}}}", words.len() * 4))?)?;
    }
    scene.to_text()
}

fn is_clean(scenes: &Scenes, modules: &[Vec<u8>]) -> Result<(), String> {
    analyze(&trace(scenes, modules)?, &[], usize::MAX)?.first().map_or(Ok(()), |finding| Err(describe(finding)))
}

/// A panic or an endless loop fails the test. So that it is sure to reach the rules, much of the damage must be noticed.
fn survives_damage(scenes: &Scenes, modules: Vec<Vec<u8>>) -> Result<(), String> {
    const ROUNDS: usize = 400;
    let mut state = 0x9e37_79b9_7f4a_7c15_u64;
    let mut below = |bound: usize| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (state >> 33) as usize % bound
    };
    let mut noticed = 0;
    for round in 0..ROUNDS {
        let mut damaged = modules.clone();
        for code in &mut damaged {
            let words = code.len() / 4;
            for _ in 0..=below(3) {
                let value = [0, 1, 3, 64, below(200) as u32, 0x7fff_ffff, u32::MAX][below(7)];
                // Small words are operands. Changing only those keeps the instructions apart, so the module still parses.
                let at = (below(words)..words).find(|at| round % 4 == 0 || code[at * 4 + 2] == 0).unwrap_or(0);
                code[at * 4..][..4].copy_from_slice(&value.to_le_bytes());
            }
            if round % 8 == 0 {
                code.truncate(4 + below(words) * 4);
            }
        }
        let (mut trace, mut analysis) = (Trace::from_text(trace(scenes, &damaged)?), Analysis::new(Options::default()));
        while let Some(batch) = trace.next_batch(usize::MAX).map_err(|error| error.to_string())? {
            analysis.feed(&batch);
        }
        noticed += usize::from(analysis.finish().findings.iter().any(|finding| finding.severity == Severity::Error));
    }
    if noticed > ROUNDS / 4 { Ok(()) } else { Err(format!("only {noticed} of {ROUNDS} damaged programs gave an error")) }
}

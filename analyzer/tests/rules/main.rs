//! Runs the `.cases` files: see "Testing a rule" in `docs/rules.md`.

mod allocators;
mod claims;
mod coverage;
mod device;
mod lower;
mod mend;
mod profiles;
mod repetition;
mod scene;
mod shader_source;
mod shaders;
#[path = "../../../cli/src/spirv_val.rs"]
mod spirv_val;
mod syntax;

use std::collections::{BTreeSet, HashMap};
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock};

use libtest_mimic::{Arguments, Trial};
use vkcheck_analyzer::{Analysis, Finding, Options};
use vkcheck_trace_format::Trace;

use scene::Scene;
use syntax::{Item, Step};

type Scenes = HashMap<String, (Option<String>, Vec<Step>)>;

struct Case {
    /// `file:line`.
    place: String,
    scene: String,
    ids: Vec<String>,
    phrases: Vec<String>,
    steps: Vec<Step>,
}

fn case_files(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    paths.into_iter().flat_map(|path| if path.is_dir() { case_files(&path) } else { vec![path] }).collect()
}

fn build(scenes: &Scenes, name: &str) -> Result<Scene, String> {
    let (parent, steps) = scenes.get(name).ok_or(format!("no scene is named {name}"))?;
    let mut scene = parent.as_ref().map_or(Ok(Scene::default()), |parent| build(scenes, parent))?;
    scene.apply(steps).map_err(|error| format!("in scene {name}: {error}"))?;
    Ok(scene)
}

fn options(advice: &[String]) -> Options {
    static SPIRV_VAL: LazyLock<Arc<spirv_val::SpirvVal>> = LazyLock::new(Arc::default);
    Options { advice: advice.to_vec(), spirv_validator: Some(SPIRV_VAL.clone()), ..Options::default() }
}

fn analyze(text: &str, advice: &[String], window: usize) -> Result<Vec<Finding>, String> {
    analyze_with(text, options(advice), window)
}

fn analyze_with(text: &str, options: Options, window: usize) -> Result<Vec<Finding>, String> {
    feed(text, Analysis::new(options), window)
}

fn feed(text: &str, mut analysis: Analysis, window: usize) -> Result<Vec<Finding>, String> {
    let (mut trace, mut taken) = (Trace::from_text(text.to_owned()), Vec::new());
    while let Some(batch) = trace.next_batch(window).map_err(|error| error.to_string())? {
        analysis.feed(&batch);
        taken.extend(analysis.take_new_findings());
    }
    claims::note(analysis.routes())?;
    let findings = analysis.finish().findings;
    claims::note_ids(&findings)?;
    let story = |finding: &Finding| (finding.call, finding.id.clone(), finding.message.clone());
    if taken.iter().map(story).ne(findings.iter().map(story)) {
        return Err("the findings that are taken after each window are not those of the verdict".to_owned());
    }
    Ok(findings)
}

fn describe(finding: &Finding) -> String {
    let related: String = finding.related.iter().map(|related| format!(" [{} {}]", related.message, related.labels.join(" > "))).collect();
    let Finding { id, severity, count, call, command, member, message, .. } = finding;
    format!(
        "{severity:?} {id} x{count} at {call} {command} {member}: {message}{related} {} {}",
        finding.labels.join(" > "),
        finding.help.as_deref().unwrap_or("")
    )
}

fn run(scenes: &Scenes, case: &Case) -> Result<(), String> {
    let mut scene = build(scenes, &case.scene)?;
    scene.apply(&case.steps)?;
    let text = scene.to_text()?;
    if let Some(folder) = std::env::var_os("VKCHECK_CASE_TRACES") {
        fs::write(Path::new(&folder).join(case.place.replace(['/', ':'], "-") + ".jsonl"), &text).map_err(|error| error.to_string())?;
    }
    let advice = [scene.advice.as_slice(), &case.ids].concat();
    // The scenes of other topics leave out the barriers and the uploads that have no bearing on their rules.
    let minds_hazards = case.place.starts_with("hazard/");
    let all_findings = analyze(&text, &advice, usize::MAX)?;
    let is_minded = |finding: &&Finding| match finding.id.as_str() {
        "lint::undefined-contents" => case.place.starts_with("contents/"),
        _ => minds_hazards || !(mend::is_hazard(finding) || finding.id.starts_with("lint::host-")),
    };
    let findings: Vec<_> = all_findings.iter().filter(is_minded).cloned().collect();
    claims::note_actions(&text, &findings);
    let described: Vec<_> = findings.iter().map(describe).collect();
    let matches = |finding: &Finding, id: &String| finding.id == *id || finding.id.ends_with(&format!("-{id}"));
    let missing_ids = case.ids.iter().filter(|id| !findings.iter().any(|finding| matches(finding, id)));
    let missing: Vec<_> =
        missing_ids.chain(case.phrases.iter().filter(|phrase| !described.iter().any(|text| text.contains(*phrase)))).collect();
    if !missing.is_empty() || findings.iter().any(|finding| !case.ids.iter().any(|id| matches(finding, id))) {
        return Err(format!("expected {:?}, missing {missing:?}, found:\n  {}", case.ids, described.join("\n  ")));
    }
    if analyze(&text, &advice, 1)? != all_findings {
        return Err("the findings change with the size of the window".to_owned());
    }
    if feed(&text, Analysis::without_caching(options(&advice)), usize::MAX)? != all_findings {
        return Err("the findings change when caching is off".to_owned());
    }
    let minded = |text: &str| Ok(analyze(text, &advice, usize::MAX)?.iter().filter(is_minded).cloned().collect());
    if minds_hazards { mend::until_clean(&text, &findings, minded) } else { Ok(()) }
}

fn main() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases");
    let (mut scenes, mut cases) = (Scenes::new(), Vec::new());
    for path in case_files(&root) {
        let file = path.strip_prefix(&root).unwrap().display().to_string();
        let mut current = "device".to_owned();
        for (line, item) in syntax::parse(&fs::read_to_string(&path).unwrap()).unwrap_or_else(|error| panic!("{file}:{error}")) {
            let place = format!("{file}:{line}");
            match item {
                Item::Use(name) => current = name,
                Item::Scene { name, parent, steps } => {
                    let parent = parent.or((name != "device").then(|| "device".to_owned()));
                    assert!(scenes.insert(name.clone(), (parent, steps)).is_none(), "{place}: there is another scene named {name}");
                    cases.push(Case { place, scene: name.clone(), ids: Vec::new(), phrases: Vec::new(), steps: Vec::new() });
                    current = name;
                }
                Item::Case { ids, phrases, steps } => cases.push(Case { place, scene: current.clone(), ids, phrases, steps }),
            }
        }
    }
    let fired_elsewhere = allocators::rule_numbers().chain([profiles::RULE.to_owned()]);
    let fired: BTreeSet<_> = cases.iter().flat_map(|case| &case.ids).map(|id| coverage::rule_of(id)).chain(fired_elsewhere).collect();
    let scenes = Arc::new(scenes);
    let trial = |case: Case| {
        let scenes = scenes.clone();
        Trial::test(format!("{} {}", case.place, case.ids.join(" ")), move || Ok(run(&scenes, &case)?))
    };
    let mut trials: Vec<_> = cases.into_iter().map(trial).collect();
    trials.extend(shaders::trials(&scenes));
    trials.extend(repetition::trials());
    trials.push(Trial::test("coverage_page_is_current", coverage::page_is_current));
    trials.push(Trial::test("covered_extensions_lack_only_their_gaps", coverage::covered_extensions_lack_only_their_gaps));
    trials.push(Trial::test("every_claimed_rule_is_fired", move || coverage::every_claimed_rule_is_fired(&fired)));
    let device = build(&scenes, "device").unwrap();
    trials.push(Trial::test("a_profile_may_lack_an_extension", move || Ok(profiles::check_extensions(&device)?)));
    trials.push(Trial::test("every_destroy_checks_its_allocator", move || Ok(allocators::check_all(&build(&scenes, "device")?)?)));
    let conclusion = libtest_mimic::run(&Arguments::from_args(), trials);
    // It needs what the other cases have fired, so with a filter it runs only for the groups that VKCHECK_GROUPS names.
    let groups = std::env::var("VKCHECK_GROUPS").ok().or((conclusion.num_filtered_out == 0).then(String::new));
    if let Some(groups) = groups.filter(|_| conclusion.num_passed > 0) {
        let trial = Trial::test("every_claimed_owner_is_fired_through_its_group", move || claims::every_claimed_owner_is_fired(&groups));
        libtest_mimic::run(&Arguments::default(), vec![trial]).exit_if_failed();
    }
    conclusion.exit();
}

//! What CI services need of SARIF, JUnit and HTML: the standard's rules, lasting identities, and a bounded size.

use roxmltree::Document;
use serde_json::{Value, json};

use crate::support::{EMPTY, Folder, NOT_TEXEL, Program, assert_has, column};

fn sarif(folder: &Folder, line: &str) -> Value {
    folder.vkcheck(&format!("{line} --format sarif")).json()["runs"][0].take()
}

#[test]
fn suppressions_and_baseline_states_are_on_all_results_or_on_none() {
    let folder = Folder::with(Program::new().empty_buffer());
    folder.vkcheck("analyze --write-baseline known.json a.jsonl").exits(0);
    folder.write("a.jsonl", Program::new().empty_buffer().view_of("sky").text());
    assert_eq!(column(&sarif(&folder, "analyze a.jsonl")["results"], "baselineState"), [&Value::Null; 2]);
    let results = &sarif(&folder, "analyze --baseline known.json a.jsonl")["results"];
    assert_eq!(column(results, "ruleId"), [NOT_TEXEL, EMPTY]);
    assert_eq!(column(results, "baselineState"), ["new", "unchanged"]);
    assert_eq!(Vec::from_iter(column(results, "suppressions").iter().map(|list| list.as_array().unwrap().len())), [0, 1]);

    let open = sarif(&folder, "analyze --baseline known.json --sarif-omit-accepted a.jsonl");
    assert_eq!(column(&open["results"], "ruleId"), [NOT_TEXEL]);
    assert_has(&open["invocations"].to_string(), &["accepted findings that are left out: 1"]);
}

#[test]
fn every_rule_has_a_full_description() {
    let failed = json!({"call": "vkDeviceWaitIdle", "args": {"device": "0x3"}, "result": "VK_ERROR_OUT_OF_HOST_MEMORY"});
    let folder =
        Folder::with(Program::new().view_of("sky").record(json!({"call": "vkCreateFence", "args": {"device": "0x3"}})).record(failed));
    let rules = &sarif(&folder, "analyze --warn lint::call-failed a.jsonl")["tool"]["driver"]["rules"];
    let texts: Vec<_> = column(rules, "fullDescription").iter().map(|text| text["text"].as_str().unwrap()).collect();
    assert!(texts.len() >= 3 && texts.iter().all(|text| (30..=1024).contains(&text.len())), "{texts:?}");
    assert_has(&texts.concat(), &["texel buffer usage", "a call returned an error", "vkCreateFence"]);
}

/// What SARIF and JUnit know the findings of one run by.
fn identities(first_handle: u64, leaked: usize, names: &[&str]) -> (Value, Vec<[String; 2]>) {
    let folder = Folder::new();
    let program = (0..leaked).fold(Program::with_handles_from(first_handle), |program, _| program.empty_buffer());
    let leak = program.record(json!({"call": "vkDestroyDevice", "args": {"device": "0x3"}}));
    folder.write(&format!("all/{}", names[0]), leak.text());
    for name in &names[1..] {
        folder.write(&format!("all/{name}"), Program::with_handles_from(first_handle).view_of("").text());
    }
    let results = &sarif(&folder, "analyze all")["results"];
    let mut keys =
        Vec::from_iter(results.as_array().unwrap().iter().map(|it| json!([it["ruleId"], it["locations"], it["partialFingerprints"]])));
    keys.sort_by_key(Value::to_string);
    let junit = folder.vkcheck("analyze --format junit all").exits(1).out;
    let document = Document::parse(&junit).unwrap();
    let cases = document.descendants().filter(|node| node.has_tag_name("testcase"));
    let mut cases = Vec::from_iter(cases.map(|case| ["classname", "name"].map(|key| case.attribute(key).unwrap().to_owned())));
    cases.sort();
    (keys.into(), cases)
}

#[test]
fn a_finding_keeps_its_identity_with_other_process_ids_handles_and_counts() {
    let (keys, cases) = identities(0x100, 1, &["test.4242.bin", "test.4243-2.bin"]);
    assert_eq!(identities(0xabc000, 3, &["test.bin", "test.17.bin"]), (keys.clone(), cases.clone()));
    assert!(cases.len() == 5 && cases.windows(2).all(|pair| pair[0] != pair[1]), "{cases:?}");
    let hashes = std::collections::HashSet::<_>::from_iter((0..3).map(|index| keys[index][2]["primaryLocationLineHash"].as_str().unwrap()));
    assert_eq!(hashes.len(), 3);

    let (_, levels) = identities(0x100, 1, &["level.1.bin", "level.2.bin"]);
    assert_eq!([&levels[0][0], &levels[4][0]], ["all/level.1.bin", "all/level.2.bin"]);
}

#[test]
fn a_flood_of_findings_is_cut_short_and_hides_no_rule() {
    let folder = Folder::with(Program::new().view_of("sky").empty_buffer());
    let mut report = folder.vkcheck("analyze --format json a.jsonl").json();
    let findings = report["traces"][0]["findings"].as_array_mut().unwrap();
    findings.splice(0..0, vec![findings[0].clone(); 5100]);
    folder.write("report.json", report.to_string());

    let run = sarif(&folder, "merge report.json");
    let ids = column(&run["results"], "ruleId");
    assert!(ids.len() == 5000 && ids[4999] == EMPTY);
    assert_has(&run["invocations"].to_string(), &["of 5102 findings", "102 are left out"]);
    assert_eq!(column(&sarif(&folder, "merge --all report.json")["results"], "ruleId").len(), 5102);

    let page = folder.vkcheck("merge --format html report.json").exits(1).says(&["5102 errors", "3102 are left out", EMPTY]);
    assert_eq!(page.out.matches("<article").count(), 2000);
}

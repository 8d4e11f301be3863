//! The traces in `traces/`.

use std::collections::BTreeSet;

use serde_json::json;

use crate::support::{Folder, Program, sample, samples};

#[test]
fn the_report_is_the_same_for_any_number_of_jobs_and_any_window() {
    let folder = Folder::new();
    let report = |option, value| {
        let ran = folder.run(&["analyze", "--warn", "advice", "--all", "--format", "json=report.json", option, value, &sample("")]);
        (ran.exits(1).says(&["bench.bin: 0 errors", "v1-captured.bin: 0 errors"]), folder.read("report.json"))
    };
    let first = report("--jobs", "1");
    for (option, value) in [("--jobs", "2"), ("--jobs", "8"), ("--window", "1")] {
        assert!(report(option, value) == first, "with {option} {value}");
    }
}

#[test]
fn the_report_is_quiet_for_a_correct_program_and_short_for_a_faulty_one() {
    let report = |name| Folder::new().run(&["analyze", &sample(name)]);
    for correct in ["bench.bin", "barriers.bin"] {
        assert_eq!(report(correct).exits(0).says(&["0 errors, 0 warnings"]).out.lines().count(), 1);
    }
    assert!(report("faulty.bin").exits(1).says(&["4 errors, 0 warnings"]).out.lines().count() < 65);
    assert!(report("repeats.bin").exits(1).says(&["1 error", "200 times"]).out.lines().count() < 15);
}

#[test]
fn no_sample_holds_a_path_of_the_machine_that_made_it() {
    for trace in samples() {
        assert!(!Folder::new().run(&["dump", "--format", "jsonl", &trace]).exits(0).out.contains("\"/"), "{trace}");
    }
}

#[test]
fn stripping_leaves_no_shader_and_invents_no_finding() {
    let folder = Folder::new();
    let bytes = json!({"hex": "03022307"});
    let module = json!({"sType": "VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO", "pCode": bytes});
    let hidden = [
        json!({"call": "vkCreateComputePipelines", "args": {"pCreateInfos": [{}, {"stage": {"pNext": [{"sType": 1999999000}, module]}}]}}),
        json!({"call": "vkCreateShadersEXT", "args": {"pCreateInfos": [{"pCode": bytes}]}}),
        json!({"call": "vkCreatePipelineCache", "args": {"pCreateInfo": {"pInitialData": bytes}}}),
        json!({"call": "vkCreatePipelineBinariesKHR", "args": {"pCreateInfo": {"pKeysAndDataInfo": {"pPipelineBinaryData": [{"pData": bytes}]}}}}),
    ];
    folder.write("hidden.jsonl", hidden.into_iter().fold(Program::new(), Program::record).text());
    for input in ["hidden.jsonl", &sample("bench.bin")] {
        let code = |trace| folder.run(&["dump", "--format", "jsonl", trace]).exits(0).out.matches("\"03022307").count();
        folder.run(&["convert", "--strip-shaders", input, "stripped.bin"]).exits(0);
        assert!(code(input) >= 2 && code("stripped.bin") == 0, "{input}");
    }
    folder.vkcheck("analyze stripped.bin").exits(0).says(&["0 warnings", "lacks the code of some shaders"]);
}

/// Both sides are printed by today's vkcheck, so a registry that renames a value changes nothing.
#[test]
fn the_frozen_traces_keep_giving_the_same_calls() {
    for (name, lines) in [("v1-captured", 645), ("v1-converted", 12)] {
        let dump =
            |extension| Folder::new().run(&["dump", "--format", "jsonl", &sample(&format!("frozen/{name}.{extension}"))]).exits(0).out;
        let (calls, expected) = (dump("bin"), dump("jsonl"));
        assert_eq!([calls.lines().count(), expected.lines().count()], [lines; 2]);
        calls.lines().zip(expected.lines()).for_each(|(call, expected)| assert_eq!(call, expected));
    }
}

/// Debian 12's lavapipe cannot run these programs, so their traces stand in for them.
#[test]
fn the_modern_programs_give_the_errors_that_the_khronos_layer_gave() {
    let table = std::fs::read_to_string(sample("modern/expected.tsv")).unwrap();
    let differs = |row: &str| {
        let (trace, ids) = row.split_once('\t').unwrap();
        let report = Folder::new().run(&["analyze", "--format", "json", &sample(&format!("modern/{trace}"))]).json();
        let errors = report["traces"][0]["findings"].as_array().unwrap().iter().filter(|finding| finding["severity"] == "error");
        let found: BTreeSet<&str> = errors.map(|finding| finding["id"].as_str().unwrap()).collect();
        (found != ids.split_whitespace().collect()).then(|| format!("{trace}: expected [{ids}], found {found:?}"))
    };
    let differences: Vec<_> = table.lines().skip(1).filter_map(differs).collect();
    assert!(table.lines().count() > 20 && differences.is_empty(), "{}", differences.join("\n"));
}

/// Debian 12's lavapipe cannot run these scenes either.
#[test]
fn the_newer_hazards_are_found_and_their_twins_are_quiet() {
    let after_write = "SYNC-HAZARD-READ-AFTER-WRITE";
    for (scene, id) in [("late-element", after_write), ("buffered-element", after_write), ("host-copy", "lint::host-write-in-flight")] {
        let ids = |trace: String| {
            let report = Folder::new().run(&["analyze", "--format", "json", &sample(&trace)]).json();
            report["traces"][0]["findings"].as_array().unwrap().iter().map(|it| it["id"].as_str().unwrap().to_owned()).collect::<Vec<_>>()
        };
        assert_eq!(ids(format!("modern/hazards-{scene}.bin")), [""; 0]);
        assert_eq!(ids(format!("modern/hazards-{scene}-mistake.bin")), [id]);
    }
}

#[test]
fn each_mistake_in_recorded_geometry_gives_its_one_finding() {
    let expected = [
        ("valid", None),
        ("max-vertex", Some("VUID-VkAccelerationStructureBuildRangeInfoKHR-maxVertex-10774")),
        ("inactive-update", Some("VUID-vkCmdBuildAccelerationStructuresKHR-pInfos-03664")),
        ("reversed-box", Some("VUID-VkAabbPositionsKHR-minY-03547")),
        ("flat-instance", Some("VUID-VkTransformMatrixKHR-matrix-03799")),
        ("dead-reference", Some("VUID-vkCmdBuildAccelerationStructuresKHR-pInfos-12281")),
        ("mesh-groups", Some("VUID-VkDrawMeshTasksIndirectCommandEXT-TaskEXT-07326")),
        ("launch-width", Some("VUID-VkTraceRaysIndirectCommandKHR-width-03638")),
    ];
    for (trace, id) in expected {
        let report = Folder::new().run(&["analyze", "--format", "json", &sample(&format!("geometry/{trace}.bin"))]).json();
        let found: Vec<_> = report["traces"][0]["findings"].as_array().unwrap().iter().map(|it| it["id"].as_str().unwrap()).collect();
        assert_eq!(found, Vec::from_iter(id), "{trace}");
    }
}

#[test]
fn saved_observations_tell_which_descriptors_were_reached() {
    for (scene, phrase) in [("unwritten", "which has never been written"), ("destroyed", r#"its buffer "doomed" is gone"#)] {
        Folder::new().run(&["analyze", &sample(&format!("modern/observed-job-{scene}.bin"))]).exits(0);
        let trace = sample(&format!("modern/observed-job-{scene}-mistake.bin"));
        let report = Folder::new().run(&["analyze", "--format", "json", &trace]).exits(1).json();
        let [finding] = &report["traces"][0]["findings"].as_array().unwrap()[..] else { panic!("{report:#}") };
        assert_eq!(finding["id"], "VUID-vkCmdDispatch-None-08114");
        assert!(finding["message"].as_str().unwrap().contains(phrase), "{finding:#}");
    }
}

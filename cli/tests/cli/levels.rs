//! `--allow`, `--warn`, `--deny` and `vkcheck.toml`.

use serde_json::json;

use crate::support::{EMPTY, Folder, NOT_TEXEL, Program, Ran, VKCHECK, column};

fn two_faults() -> Folder {
    Folder::with(Program::new().empty_buffer().view_of("terrain"))
}

#[test]
fn rules_are_chosen_by_id_pattern_or_topic() {
    let folder = two_faults();
    for (options, status, summary) in [
        (format!("--allow {EMPTY}"), 1, "1 error, 0 warnings in 10 calls; 1 allowed by --allow"),
        (format!("--allow {EMPTY},{NOT_TEXEL}"), 0, "0 errors, 0 warnings"),
        ("--warn VUID-VkBuffer*Info-*".to_owned(), 0, "0 errors, 2 warnings"),
        ("--allow buffer".to_owned(), 0, "2 allowed"),
        ("--allow render-pass".to_owned(), 1, "2 errors"),
        // The narrowest wins wherever it stands, and between equals the stricter.
        ("--warn *-00912 --allow buffer --deny *".to_owned(), 1, "1 warning"),
        (format!("--deny {EMPTY} --allow {EMPTY} --allow {NOT_TEXEL}"), 1, "1 error"),
    ] {
        folder.vkcheck(&format!("analyze a.jsonl {options}")).exits(status).says(&[summary]);
    }
}

#[test]
fn advice_is_turned_on_by_warn_or_deny() {
    let folder = Folder::with(Program::new().record(json!({"call": "vkDeviceWaitIdle", "args": {"device": "0x3"}, "result": -1})));
    folder.vkcheck("analyze a.jsonl").exits(0).says(&["0 warnings"]);
    folder.vkcheck("analyze --warn advice a.jsonl").exits(0).says(&["lint::call-failed"]);
    folder.vkcheck("analyze --deny lint::call-failed a.jsonl").exits(1).says(&["1 error"]);
    folder.vkcheck("analyze --deny warnings a.jsonl").exits(0).says(&["0 warnings"]);
    assert!(!folder.vkcheck("analyze --deny advice --allow lint::call-failed a.jsonl").out.contains("call-failed"));
}

#[test]
fn an_unknown_id_is_refused_with_a_suggestion() {
    let folder = two_faults();
    folder.vkcheck("analyze a.jsonl --allow VUID-VkBufferCreateInfo-sise-00912").refuses(&["no id or topic", &format!("`{EMPTY}`?")]);
    folder.vkcheck("analyze a.jsonl --deny size-00912").refuses(&[EMPTY]);
    folder.vkcheck("analyze a.jsonl --warn bufer").refuses(&["`buffer`?"]);
    // Users' files name the topics, so none may ever go.
    let topics = "advice barrier buffer descriptor device draw dynamic_state framebuffer image implicit memory object pipeline query queue \
        render_pass rendering sampler shader sharing stage_mask thread transfer warnings wsi";
    folder.vkcheck("analyze a.jsonl --warn zzz*").refuses(&Vec::from_iter(topics.split(' ')));
}

#[test]
fn the_config_file_allows_by_object_and_gives_its_reason() {
    let unnamed_in_the_message = json!({"call": "vkGetBufferMemoryRequirements", "args": {"device": "0x3", "buffer": "0x101"}});
    let folder = Folder::with(Program::new().view_of("chunk 1").view_of("chunk 2").view_of("ui \"font\"").record(unnamed_in_the_message));
    folder.write("vkcheck.toml", "version = 1\n[[allow]]\nid = '*'\nobject = ['chunk 1', 'ui \"*\"']\nreason = 'not our code'\n");
    let report = folder.vkcheck("analyze --format json a.jsonl").exits(1).json();
    let (findings, accepted) = (&report["traces"][0]["findings"], &report["traces"][0]["accepted"]);
    // Without the file, the two chunks would be one finding.
    assert_eq!(json!([column(findings, "call"), column(findings, "count"), column(accepted, "call")]), json!([[14], [1], [9, 19, 20]]));
    assert_eq!(accepted[0]["acceptance"], json!({"by": "config", "reason": "not our code"}));
    folder.vkcheck("analyze --all a.jsonl").says(&["3 allowed by the config file", "not our code"]);
}

#[test]
fn the_config_file_is_found_inside_a_repository_and_a_flag_outranks_it() {
    let folder = two_faults();
    folder.write("vkcheck.toml", format!("allow = ['{EMPTY}']\nwarn = '{NOT_TEXEL}'"));
    folder.vkcheck("analyze a.jsonl").exits(0).says(&["1 warning", "1 allowed"]);
    folder.vkcheck(&format!("analyze --deny {NOT_TEXEL} a.jsonl")).exits(1).says(&["1 error"]);
    folder.vkcheck(&format!("analyze --allow {NOT_TEXEL} a.jsonl")).exits(0).says(&["0 warnings"]);
    folder.vkcheck("analyze --no-config a.jsonl").exits(1).says(&["2 errors"]);
    folder.write("build/other.toml", "allow = 'buffer'");
    folder.vkcheck("analyze --config build/other.toml a.jsonl").exits(0).says(&["2 allowed"]);
    folder.vkcheck("analyze --config missing.toml a.jsonl").refuses(&["cannot use missing.toml"]);

    let from_below = || Ran::of(folder.command(VKCHECK).current_dir(folder.path("build")).args(["analyze", "../a.jsonl"]));
    from_below().exits(1);
    folder.write(".git/HEAD", "");
    from_below().exits(0);
}

#[test]
fn a_mistake_in_the_config_file_names_its_line_and_key() {
    let folder = two_faults();
    for (text, phrases) in [
        ("alow = 'buffer'", ["line 3: there is no key `alow`", "`allow`?"]),
        ("[[allow]]\nid = 'buffer'\nobjcet = 'x'", ["line 5: there is no key `objcet`", "`object`?"]),
        ("[[deny]]\nreason = 'x'", ["line 3", "`deny` has no `id`"]),
        ("[[allow]]\nid = 'buffer'\nobject = []", ["line 5", "`object` is empty"]),
        ("warn = [\n'buffer',\n'lint::cal-failed']", ["line 5: no id or topic", "`lint::call-failed`?"]),
        ("warn = 912", ["line 3", "`warn` takes text"]),
        ("allow = buffer", ["line 3", "allow = buffer"]),
        ("future = 1\nversion = 2", ["line 4", "`version` is not the number 1"]),
    ] {
        folder.write("vkcheck.toml", format!("# A comment\n\n{text}\n"));
        folder.vkcheck("analyze a.jsonl").refuses(&["cannot use vkcheck.toml"]).refuses(&phrases);
    }
}

#[test]
fn an_extension_counts_as_unchecked_only_once_it_is_used() {
    let device = json!({"call": "vkCreateDevice", "result": "VK_SUCCESS", "out": {"pDevice": "0x7000"}, "args": {
        "physicalDevice": "0x2", "pDevice": "output",
        "pCreateInfo": {
            "queueCreateInfoCount": 1, "pQueueCreateInfos": [{"queueCount": 1, "pQueuePriorities": [1]}],
            "enabledExtensionCount": 1, "ppEnabledExtensionNames": ["VK_AMD_display_native_hdr"]}}});
    let enabled = || Program::new().record(device.clone());
    let folder = Folder::with(enabled());
    assert!(!folder.vkcheck("analyze --allow * --deny unchecked a.jsonl").exits(0).out.contains("not checked"));
    let folder = Folder::with(enabled().record(json!({"call": "vkSetLocalDimmingAMD", "args": {"device": "0x7000"}})));
    folder.vkcheck("analyze --allow * a.jsonl").exits(0).says(&["not checked: some rules of VK_AMD_display_native_hdr"]);
    folder.vkcheck("analyze --allow * --deny unchecked a.jsonl").exits(2);
}

#[test]
fn a_covered_extension_counts_as_unchecked_only_where_it_can_break_a_missing_rule() {
    let device = json!({"call": "vkCreateDevice", "result": "VK_SUCCESS", "out": {"pDevice": "0x7000"}, "args": {
        "physicalDevice": "0x2", "pDevice": "output",
        "pCreateInfo": {"enabledExtensionCount": 1, "ppEnabledExtensionNames": ["VK_EXT_opacity_micromap"]}}});
    let calling =
        |name: &str| Folder::with(Program::new().record(device.clone()).record(json!({"call": name, "args": {"device": "0x7000"}})));
    calling("vkDestroyMicromapEXT").vkcheck("analyze --allow * --deny unchecked a.jsonl").exits(0);
    calling("vkBuildMicromapsEXT")
        .vkcheck("analyze --allow * a.jsonl")
        .exits(0)
        .says(&["not checked: some rules of VK_EXT_opacity_micromap"]);
}

#[test]
fn the_khronos_layers_id_for_a_check_stands_for_ours() {
    let folder = two_faults();
    folder.vkcheck("analyze --allow WARNING-Shader-OutputNotConsumed a.jsonl").exits(1);
    folder.vkcheck("explain WARNING-Shader-OutputNotConsumed").exits(0).says(&["lint::output-not-consumed"]);
}

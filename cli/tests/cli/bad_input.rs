//! Files that are cut, damaged, foreign, hostile, or saved in another encoding.

use std::fs;
use std::time::{Duration, Instant};

use serde_json::json;

use crate::support::{Folder, Program, Ran, column, sample};

/// Runs with 1 GiB of address space, and expects an answer soon even on a busy machine.
#[track_caller]
fn capped(folder: &Folder, line: &str) -> Ran {
    let start = Instant::now();
    let ran = folder.shell(&format!("ulimit -v 1048576; RAYON_NUM_THREADS=2 MALLOC_ARENA_MAX=2 exec vkcheck {line}"));
    assert!(start.elapsed() < Duration::from_secs(30), "{line} took {:?}", start.elapsed());
    ran
}

#[test]
fn a_trace_that_is_cut_off_is_checked_as_far_as_it_goes_and_has_no_leak() {
    let folder = Folder::new();
    let whole = folder.run(&["dump", "--format", "jsonl", &sample("faulty.bin")]).out;
    folder.write("cut.jsonl", &whole[..whole.find("vkWaitForFences").unwrap()]);
    let report = &folder.vkcheck("analyze --format json cut.jsonl").exits(1).json()["traces"][0];
    assert_eq!(json!([report["complete"], column(&report["findings"], "command")[2..]]), json!([false, ["vkDestroyBuffer"]]));

    folder.write("clean.jsonl", Program::new().buffer(8).text() + "{\"call\":\"vkDes");
    folder.vkcheck("analyze --format json=report.json clean.jsonl").exits(0).says(&["0 errors", "the trace is cut off"]);
    for format in ["human", "sarif", "junit", "github", "html"] {
        folder.vkcheck(&format!("analyze --require-complete --format {format} clean.jsonl")).exits(1).says(&["makes a failure"]);
    }
    folder.vkcheck("merge --require-complete report.json").exits(1);
    folder.run(&["analyze", "--require-complete", &sample("barriers.bin")]).exits(0);
}

#[test]
fn damage_to_a_binary_trace_names_its_offset() {
    let (folder, whole) = (Folder::new(), fs::read(sample("faulty.bin")).unwrap());
    // The mark, the version, the rest of the header, a block's header, the metadata, and the calls.
    for offset in [0, 3, 9, 20, 50, 100, whole.len() - 1] {
        let mut damaged = whole.clone();
        damaged[offset] ^= 4;
        folder.write("a.bin", damaged);
        folder.vkcheck("analyze a.bin").refuses(&["cannot read a.bin: at byte "]);
    }
    for length in [5, 47, 1000] {
        folder.write("a.bin", &whole[..length]);
        folder.vkcheck("analyze a.bin").refuses(&[&format!("at byte {length}: ")]);
    }
}

#[test]
fn other_files_are_named_for_what_they_are() {
    let (folder, mut newer) = (Folder::new(), fs::read(sample("faulty.bin")).unwrap());
    newer[8] = 2;
    for (content, name) in [
        (&newer[..], "format version 2"),
        (b"GFXR\0\0\0\0\x01", "GFXReconstruct capture"),
        (b"RDOC\0\0\0\0", "RenderDoc capture"),
        (b"\x1f\x8b\x08\0", "gzip"),
        (b"\x7fELF", "neither a binary trace nor JSON Lines"),
        (b"{\"level\":\"info\"}\n", "holds no Vulkan call"),
        (b"", "it is empty"),
    ] {
        folder.write("a.bin", content);
        folder.vkcheck("analyze a.bin").refuses(&[name]);
    }
}

#[test]
fn text_reads_the_same_with_a_mark_crlf_utf_16_or_blank_lines() {
    let folder = Folder::with(Program::new().empty_buffer().view_of("Gelände").view_of("sea"));
    folder.write("vkcheck.toml", "[[allow]]\nid = 'buffer'\nobject = 'Gelände'\n");
    folder.write("b.jsonl", Program::new().empty_buffer().text());
    folder.vkcheck("analyze --write-baseline known.json b.jsonl").exits(0);
    let analyze = || folder.vkcheck("analyze --baseline known.json a.jsonl");
    let expected = analyze().exits(1).says(&["1 error", "1 allowed", "1 in the baseline"]);
    let originals = ["a.jsonl", "vkcheck.toml", "known.json"].map(|name| (name, folder.read(name)));
    fn utf_16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
        text.encode_utf16().flat_map(bytes).collect()
    }
    let ways: [fn(&str) -> Vec<u8>; 6] = [
        |text| format!("\u{feff}{text}").into(),
        |text| text.replace('\n', "\r\n").into(),
        |text| format!("\n \t\n{}", text.replace('\n', "\n\n")).into(),
        |text| utf_16(&format!("\u{feff}{}", text.replace('\n', "\r\n")), u16::to_le_bytes),
        |text| utf_16(&format!("\u{feff}{text}"), u16::to_be_bytes),
        |text| utf_16(text, u16::to_le_bytes),
    ];
    for save in ways {
        originals.iter().for_each(|(name, text)| folder.write(name, save(text)));
        assert_eq!(analyze(), expected);
    }
    folder.write("vkcheck.toml", b"\n# Gel\xe4nde\n");
    analyze().refuses(&["line 2 is neither UTF-8 nor UTF-16"]);
}

#[test]
fn a_misspelt_member_is_never_ignored() {
    let folder = Folder::new();
    for (record, key) in [
        (json!({"call": "vkCreateBuffer", "args": {"pCreateInfo": {"sise": 1}}}), "`args.pCreateInfo.sise`"),
        (json!({"call": "vkCmdPushConstants", "args": {"pValues": {"hex": "00", "size": 1}}}), "`args.pValues`"),
        (json!({"Call": "vkDeviceWaitIdle"}), "`Call`"),
        (json!({"cal": "vkDeviceWaitIdle", "result": 0}), "`result` needs a `call`"),
        (json!({"trace": {"compleet": false}}), "`compleet`"),
    ] {
        folder.write("a.jsonl", Program::new().record(record).text());
        folder.vkcheck("analyze a.jsonl").refuses(&["line 5: ", key]);
    }
}

#[test]
fn what_is_over_a_limit_is_refused_quickly_under_a_cap_on_memory() {
    let folder = Folder::with(Program::new());
    let list = |item: &str, count| format!("{item},").repeat(count) + item;
    for (record, limit) in [
        (format!(r#"{{"note":{}}}"#, "[".repeat(100_000)), "nested deeper than the limit"),
        (format!(r#"{{"note":[{}]}}"#, list("0", 1 << 22)), "4194304 values"),
        (format!(r#"{{"call":"vkQueueSubmit","args":{{"pSubmits":[{}]}}}}"#, list("{}", 1 << 20)), "1048576 objects"),
    ] {
        folder.write("big.jsonl", record + "\n");
        capped(&folder, "analyze big.jsonl").refuses(&["line 1: ", limit]);
    }
    folder.write("endless.jsonl", "{ ");
    fs::File::options().write(true).open(folder.path("endless.jsonl")).unwrap().set_len(4 << 30).unwrap();
    capped(&folder, "analyze endless.jsonl").refuses(&["longer than 256 MiB"]);
    capped(&folder, "analyze /dev/zero").refuses(&["neither a binary trace"]);
    capped(&folder, "analyze --config /dev/zero a.jsonl").refuses(&["limit of 1 MiB"]);
    capped(&folder, "analyze --baseline /dev/zero a.jsonl").refuses(&["limit of 64 MiB"]);
    folder.write("vkcheck.toml", format!("allow = {}", "[".repeat(100_000)));
    capped(&folder, "analyze a.jsonl").refuses(&["cannot use vkcheck.toml: line 1"]);
}

#[test]
fn a_huge_count_or_extent_in_a_tiny_trace_costs_little() {
    let folder = Folder::new();
    for name in ["barriers.bin", "bench.bin"] {
        let mut text = folder.run(&["dump", "--format", "jsonl", &sample(name)]).out;
        for key in [
            "width",
            "height",
            "mipLevels",
            "arrayLayers",
            "levelCount",
            "layerCount",
            "layers",
            "descriptorCount",
            "maxSets",
            "indexCount",
        ] {
            let key = format!("\"{key}\":");
            let parts: Vec<_> = text.split(&key).map(|part| part.trim_start_matches(|letter: char| letter.is_ascii_digit())).collect();
            text = parts.join(&format!("{key}4000000000"));
        }
        folder.write("huge.jsonl", text);
        capped(&folder, "analyze --no-spirv-val huge.jsonl").exits(1).says(&["4000000000"]);
    }
}

#[test]
fn a_call_with_endless_mistakes_costs_little() {
    let infos = vec![json!({"pVertexInputState": {"flags": 1}}); 30_000];
    let args = json!({"device": "0x3", "createInfoCount": infos.len(), "pCreateInfos": infos});
    let chained = json!({"device": "0x3", "pCreateInfo": {"pNext": vec![json!({"sType": 1000072000}); 30_000]}});
    let program = Program::new().record(json!({"call": "vkCreateGraphicsPipelines", "args": args}));
    let folder = Folder::with(program.record(json!({"call": "vkCreateBuffer", "args": chained})));
    capped(&folder, "analyze a.jsonl").exits(1).says(&["not checked: the rest of a vkCreateGraphicsPipelines after its first 1000"]);
}

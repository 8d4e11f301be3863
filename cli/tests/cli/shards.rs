//! `--shard` and `vkcheck merge`.

use crate::support::{Folder, Program, column};

fn five_traces() -> Folder {
    let folder = Folder::new();
    for name in ["sky", "sea", "land", "rock"] {
        folder.write(&format!("all/{name}.jsonl"), Program::new().present().view_of(name).text());
    }
    folder.write("all/clean.jsonl", Program::new().text());
    folder
}

/// Writes `1.json` and so on.
fn run_shards(folder: &Folder, count: usize, options: &str) {
    for index in 1..=count {
        folder.vkcheck(&format!("analyze --shard {index}/{count} --format json={index}.json {options}"));
    }
}

#[test]
fn merged_shards_give_the_report_of_one_run_in_every_format_without_the_traces() {
    let folder = five_traces();
    let formats = ["human", "json", "sarif", "junit", "github", "html"];
    let whole = formats.map(|format| folder.vkcheck(&format!("analyze --format {format} all")).exits(1));
    run_shards(&folder, 3, "all");
    std::fs::remove_dir_all(folder.path("all")).unwrap();
    assert_eq!(formats.map(|format| folder.vkcheck(&format!("merge --format {format} 3.json 1.json 2.json"))), whole);
}

#[test]
fn shares_do_not_depend_on_the_order_of_the_arguments_and_may_be_empty() {
    let folder = five_traces();
    let report = folder.vkcheck("analyze --format json --shard 1/2 all/sky.jsonl all/sea.jsonl all/clean.jsonl").json();
    assert_eq!(column(&report["traces"], "path"), ["all/clean.jsonl", "all/sky.jsonl"]);
    run_shards(&folder, 2, "all/clean.jsonl");
    folder.vkcheck("merge 1.json 2.json").exits(0).says(&["all/clean.jsonl: 0 errors"]);
    for shard in ["0/2", "3/2", "2"] {
        folder.vkcheck(&format!("analyze --shard {shard} all")).refuses(&["K/N"]);
    }
}

#[test]
fn a_lost_or_failed_shard_is_never_a_pass() {
    let folder = five_traces();
    run_shards(&folder, 3, "--allow buffer all");
    folder.vkcheck("merge 1.json 2.json 3.json").exits(0);
    folder.vkcheck("merge 1.json 3.json").refuses(&["shard 2/3 is missing"]);
    folder.vkcheck("merge 1.json 2.json 2.json 3.json").refuses(&["shard 2/3 is given twice"]);
    folder.vkcheck("analyze --shard 3/4 --format json=other.json all");
    folder.vkcheck("merge 1.json 2.json other.json").refuses(&["different runs"]);
    folder.write("cut.json", &folder.read("3.json")[..200]);
    folder.vkcheck("merge 1.json 2.json cut.json").refuses(&["cannot read the report cut.json"]);

    folder.write("all/sea.jsonl", "junk");
    run_shards(&folder, 3, "--allow buffer all");
    folder.vkcheck("merge 1.json 2.json 3.json").refuses(&["cannot read all/sea.jsonl"]);
}

#[test]
fn an_entry_of_the_baseline_is_obsolete_only_if_no_shard_matches_it() {
    let folder = five_traces();
    run_shards(&folder, 2, "all");
    folder.vkcheck("merge --write-baseline known.json 1.json 2.json").exits(0).says(&["4 in the baseline"]);
    folder.vkcheck("merge --baseline known.json 1.json 2.json").exits(0);
    std::fs::remove_file(folder.path("all/rock.jsonl")).unwrap();
    run_shards(&folder, 2, "--baseline known.json all");
    let merged = folder.vkcheck("merge 1.json 2.json").exits(0).says(&["\"rock\""]);
    assert_eq!(merged.out.matches("no longer found").count(), 1);
}

#[test]
fn a_finding_keeps_its_objects_through_a_merge_and_a_report_without_them_opens() {
    let folder = five_traces();
    run_shards(&folder, 1, "all/sky.jsonl");
    let mut report = folder.vkcheck("merge --format json 1.json").exits(1).json();
    let finding = report["traces"][0]["findings"][0].as_object_mut().unwrap();
    let objects = finding.remove("objects").unwrap();
    assert_eq!([&objects[0]["type"], &objects[0]["name"]], ["VkBuffer", "sky"]);
    assert!(folder.read("all/sky.jsonl").contains(&format!("\"objectHandle\":{}", objects[0]["handle"])));
    assert!(objects.as_array().unwrap().contains(&serde_json::json!({"type": "VkDevice", "handle": "0x3"})));

    folder.write("old.json", report.to_string());
    let merged = folder.vkcheck("merge --format json old.json").exits(1).json();
    assert_eq!(merged["traces"][0]["findings"][0]["objects"], serde_json::json!([]));
}

//! `vkcheck reduce` on captured programs.

use crate::support::{BENCH, FAULTY, Folder, refuse, succeed};

const IN_USE: &str = "VUID-vkDestroyBuffer-buffer-00922";

/// Reduces `big.jsonl` or `big.bin` to `trace.bin`, and gives how many calls are left beside the probes.
fn reduce(folder: &Folder, input: &str, id: &str) -> usize {
    succeed(&mut folder.vkcheck(&["reduce", "--id", id, "-o", "trace.bin", input]));
    assert_eq!(folder.errors(), [id]);
    assert!(succeed(&mut folder.vkcheck(&["replay", "trace.bin"])).contains("finished"));
    folder.trace().records.iter().filter(|record| record["probe"].is_null()).count()
}

fn faulty() -> Folder {
    let folder = Folder::new();
    succeed(&mut folder.vkcheck(&["capture", "-o", "big.bin", FAULTY]));
    folder
}

#[test]
fn each_mistake_of_a_program_is_parted_from_the_others() {
    let folder = faulty();
    assert!(reduce(&folder, "big.bin", IN_USE) < 25);
    assert!(folder.report()["findings"][0]["message"].as_str().unwrap().contains("\"staging\""));
    assert!(reduce(&folder, "big.bin", "VUID-VkMappedMemoryRange-size-01390") < 10);
    // Dropping any other destroy would give this id too.
    assert!(reduce(&folder, "big.bin", "VUID-vkDestroyDevice-device-05137") < 10);
    assert_eq!(folder.trace().calls("vkAllocateMemory").len(), 1);
}

#[test]
fn frames_of_draws_shrink_to_the_one_bind_that_matters() {
    let folder = Folder::new();
    succeed(&mut folder.vkcheck(&["capture", "-o", "big.bin", BENCH, "--frames", "3", "--draws", "1500"]));
    let mut records = folder.read("big.bin").records;
    let submit = records.iter().rposition(|record| record["call"] == "vkQueueSubmit").unwrap();
    let destroy = submit + records[submit..].iter().position(|record| record["call"] == "vkDestroyBuffer").unwrap();
    records[submit + 1..=destroy].rotate_right(1);
    std::fs::write(folder.path("big.jsonl"), records.iter().map(|record| format!("{record}\n")).collect::<String>()).unwrap();
    assert!(reduce(&folder, "big.jsonl", IN_USE) < 50);
    assert!(folder.trace().calls("vkCmdDrawIndexed").is_empty());
}

#[test]
fn the_result_can_be_text() {
    let folder = faulty();
    succeed(&mut folder.vkcheck(&["reduce", "--id", IN_USE, "-o", "small.jsonl", "big.bin"]));
    let text = std::fs::read_to_string(folder.path("small.jsonl")).unwrap();
    assert!(text.lines().last().unwrap().starts_with(r#"{"call":"vkDestroyBuffer""#), "{text}");
}

#[test]
fn a_time_limit_still_leaves_a_trace_with_the_finding() {
    let folder = faulty();
    let said = succeed(&mut folder.vkcheck(&["reduce", "--id", IN_USE, "--time-limit", "0", "-o", "trace.bin", "big.bin"]));
    assert!(said.contains("time limit") && folder.errors().contains(&IN_USE.to_owned()), "{said}");
}

#[test]
fn what_cannot_be_reduced_is_refused() {
    let folder = faulty();
    refuse(&mut folder.vkcheck(&["reduce", "--id", "VUID-vkCmdDraw-None-08600", "-o", "small.bin", "big.bin"]), IN_USE);
    refuse(&mut folder.vkcheck(&["reduce", "--id", IN_USE, "--call", "1", "-o", "small.bin", "big.bin"]), "at call 1");
    refuse(&mut folder.vkcheck(&["reduce", "--id", IN_USE, "-o", "big.bin", "big.bin"]), "is the input");
    assert_eq!(folder.files(), ["big.bin"]);
}

//! `vkcheck rules`.

use crate::support::{EMPTY, Folder, column};

#[test]
fn every_id_is_listed_once_and_is_checked_or_has_a_reason() {
    let list = Folder::new().vkcheck("rules --format json").exits(0).json();
    assert_eq!(list["version"], 1);
    let ids: Vec<_> = column(&list["rules"], "id").into_iter().map(|id| id.as_str().unwrap()).collect();
    assert!(ids.is_sorted_by(|a, b| a < b) && ids.len() > 20_000 && ids.contains(&EMPTY) && ids.contains(&"thread::collision"));
    for rule in list["rules"].as_array().unwrap() {
        assert_eq!(rule["checked"], rule["reason"].is_null(), "{rule}");
        assert_eq!(rule["checked"], rule["status"] == "checked", "{rule}");
        let cited = rule["reason"].as_str().unwrap_or_default().split([' ', ',']).filter(|word| word.starts_with("VUID-"));
        for other in cited {
            let index = ids.binary_search(&other).unwrap_or_else(|_| panic!("no such id in {rule}"));
            assert_eq!(list["rules"][index]["checked"], true, "{rule}");
        }
    }
}

#[test]
fn a_filter_narrows_the_list_for_people() {
    let folder = Folder::new();
    assert_eq!(folder.vkcheck("rules size-00912").exits(0).out, format!("{EMPTY}  checked\n1 of 1 ids are checked\n"));
    folder.vkcheck("rules ::").says(&["lint::call-failed  checked with --warn: "]);
}

#[test]
fn the_status_of_an_unchecked_id_is_told_in_words() {
    let folder = Folder::new();
    let listed = folder.vkcheck("rules RuntimeSpirv-None-04745");
    listed.says(&["not checked (needs execution): whether invocations agree", "0 of 1 ids are checked (needs execution: 1)"]);
    folder.vkcheck("explain pDepthAttachment-11535").says(&["under another id", "pDepthAttachment-06029"]);
}

#[test]
fn a_rule_that_families_share_has_the_topic_of_its_subject() {
    let folder = Folder::new();
    for (id, topic) in [("aspectMask-01670", "image"), ("viewFormatCount-09540", "image"), ("size-11364", "memory")] {
        assert_eq!(folder.vkcheck(&format!("rules --format json {id}")).json()["rules"][0]["topic"], topic);
    }
}

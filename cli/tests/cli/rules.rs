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
    }
}

#[test]
fn a_filter_narrows_the_list_for_people() {
    let folder = Folder::new();
    assert_eq!(folder.vkcheck("rules size-00912").exits(0).out, format!("{EMPTY}  checked\n1 of 1 ids are checked\n"));
    folder.vkcheck("rules ::").says(&["lint::call-failed  checked with --warn: "]);
}

//! Enlarges the set of the bindless shape in its trace, since Debian 12's lavapipe crashes on a set of 100,000.

use std::fs;

use anyhow::{Context, Result};
use serde_json::{Value, json};

use super::Bench;
use super::measure::once;

fn enlarge(value: &mut Value, size: u32) {
    match value {
        Value::Array(elements) => elements.iter_mut().for_each(|element| enlarge(element, size)),
        Value::Object(members) => {
            for (name, member) in members {
                let is_limit = name.starts_with("max") && (name.ends_with("StorageBuffers") || name.ends_with("Resources"));
                match name.as_str() {
                    "pBufferInfo" => *member = json!(vec![member[0].take(); size as usize]),
                    _ if is_limit || name == "descriptorCount" => *member = json!(size),
                    _ => enlarge(member, size),
                }
            }
        }
        _ => {}
    }
}

pub fn enlarge_set(bench: &Bench, trace: &str, size: u32) -> Result<()> {
    let path = bench.folder.path().join("bindless.jsonl");
    once(&mut bench.vkcheck(&["convert", trace, "bindless.jsonl"]))?;
    let mut text = String::new();
    for line in fs::read_to_string(&path)?.lines() {
        let mut record = serde_json::from_str(line).context("the trace is not JSON Lines")?;
        enlarge(&mut record, size);
        text += &format!("{record}\n");
    }
    fs::write(&path, text)?;
    once(&mut bench.vkcheck(&["convert", "bindless.jsonl", trace])).map(drop)
}

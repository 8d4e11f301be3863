//! The text of a rule, from a `validusage.json` that is installed. vkcheck does not carry the specification's words.

use std::env;
use std::path::{Path, PathBuf};

use miette::{IntoDiagnostic, Result};
use serde_json::Value;

use crate::text_file;

pub const HOW_TO_INSTALL: &str = "install libvulkan-dev or the Vulkan SDK, or set VULKAN_REGISTRY to a folder with validusage.json";
const MAX_BYTES: u64 = 128 << 20;

pub struct Entry {
    pub version: String,
    pub text: String,
    /// To the chapter, which loads much faster than the whole specification.
    pub link: Option<String>,
}

pub fn find() -> Option<PathBuf> {
    let variable = |name| env::var_os(name).filter(|value| !value.is_empty());
    let data = variable("XDG_DATA_DIRS").unwrap_or("/usr/local/share:/usr/share".into());
    let shares = variable("VULKAN_SDK").map(|sdk| Path::new(&sdk).join("share")).into_iter().chain(env::split_paths(&data));
    let folders = variable("VULKAN_REGISTRY").map(PathBuf::from).into_iter().chain(shares.map(|share| share.join("vulkan/registry")));
    folders.map(|folder| folder.join("validusage.json")).find(|path| path.is_file())
}

pub fn look_up(path: &Path, id: &str) -> Result<Option<Entry>> {
    let registry: Value = serde_json::from_str(&text_file::read(path, MAX_BYTES)?).into_diagnostic()?;
    let members = |object| Value::as_object(object).into_iter().flat_map(|members| members.values());
    let mut rules = members(&registry["validation"]).flat_map(members).filter_map(Value::as_array).flatten();
    Ok(rules.find(|rule| rule["vuid"] == id).map(|rule| Entry {
        version: registry["version info"]["api version"].as_str().unwrap_or("unknown").to_owned(),
        text: plain_text(rule["text"].as_str().unwrap_or_default()),
        link: rule["page"]
            .as_str()
            .filter(|page| page.ends_with(".html"))
            .map(|page| format!("https://docs.vulkan.org/spec/latest/{page}#{id}")),
    }))
}

fn plain_text(html: &str) -> String {
    let html = html.replace("<sup>", "^").replace("<li>", " - ");
    let untagged: String = html
        .split('<')
        .enumerate()
        .map(|(index, part)| part.split_once('>').filter(|_| index > 0).map_or(part, |(_, text)| text))
        .collect();
    let decode = |name: &str| match name {
        "amp" => Some('&'),
        "lt" => Some('<'),
        "gt" => Some('>'),
        "quot" => Some('"'),
        "nbsp" => Some(' '),
        _ => char::from_u32(
            name.strip_prefix("#x").map_or_else(|| name.strip_prefix('#')?.parse().ok(), |hex| u32::from_str_radix(hex, 16).ok())?,
        ),
    };
    let mut parts = untagged.split('&');
    let start = parts.next().unwrap_or_default().to_owned();
    let text = parts.fold(start, |text, part| match part.split_once(';').and_then(|(name, rest)| Some((decode(name)?, rest))) {
        Some((letter, rest)) => format!("{text}{letter}{rest}"),
        None => format!("{text}&{part}"),
    });
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

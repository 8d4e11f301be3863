//! `vkcheck.toml`.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::{env, slice};

use miette::{Report, Result, miette};
use toml::Spanned;
use toml::de::{DeString, DeTable, DeValue};

use super::levels::{Level, Setting};
use crate::{suggest, text_file};

const NAME: &str = "vkcheck.toml";
const MAX_BYTES: u64 = 1 << 20;

type Key<'a> = Spanned<DeString<'a>>;
type Value<'a> = Spanned<DeValue<'a>>;

/// Folders above are searched only inside a repository, so that a stray file in `/tmp` cannot silence anything.
pub fn find() -> Option<PathBuf> {
    let here = env::current_dir().ok()?;
    let levels = here.ancestors().position(|folder| folder.join(".git").exists()).unwrap_or(0);
    (0..=levels).map(|level| Path::new(&"../".repeat(level)).join(NAME)).find(|path| path.symlink_metadata().is_ok())
}

pub fn read(path: &Path) -> Result<Vec<Setting>> {
    let text = text_file::read(path, MAX_BYTES)?;
    let file = File { breaks: text.match_indices('\n').map(|(at, _)| at).collect() };
    let table = DeTable::parse(&text).map_err(|error| {
        let span = error.span().unwrap_or_default();
        let line = text.lines().nth(file.line(&span) - 1).unwrap_or_default().trim();
        file.mistake(span, format!("{}, in `{line:.80}`", error.message()))
    })?;
    // The version comes first, since a newer file may have keys that this release does not know.
    if let Some((_, version)) = table.get_ref().iter().find(|(key, _)| key.get_ref() == "version")
        && version.get_ref().as_integer().is_none_or(|number| number.as_str() != "1")
    {
        return Err(file.mistake(version.span(), "`version` is not the number 1, the only version that this vkcheck reads".to_owned()));
    }
    let mut settings = Vec::new();
    for (key, value) in table.get_ref() {
        let level = match key.get_ref().as_ref() {
            "version" => continue,
            "allow" => Level::Allow,
            "warn" => Level::Warn,
            "deny" => Level::Deny,
            _ => return Err(file.unknown(key, &["version", "allow", "warn", "deny"])),
        };
        for item in items(value) {
            settings.extend(file.settings(level, key, item)?);
        }
    }
    settings.sort_by_key(|setting| setting.line);
    Ok(settings)
}

/// One value stands for a list of one.
fn items<'a>(value: &'a Value<'a>) -> &'a [Value<'a>] {
    value.get_ref().as_array().map_or(slice::from_ref(value), |items| items)
}

struct File {
    /// Where its lines end.
    breaks: Vec<usize>,
}

impl File {
    fn line(&self, span: &Range<usize>) -> usize {
        self.breaks.partition_point(|at| *at < span.start) + 1
    }

    fn mistake(&self, span: Range<usize>, problem: String) -> Report {
        miette!("line {}: {problem}", self.line(&span))
    }

    fn unknown(&self, key: &Key, known: &[&str]) -> Report {
        let help = suggest::did_you_mean(key.get_ref(), known.iter().copied())
            .unwrap_or_else(|| format!("the keys here are {}", known.join(", ")));
        miette!(help = help, "line {}: there is no key `{}`", self.line(&key.span()), key.get_ref())
    }

    fn text(&self, key: &Key, value: &Value) -> Result<String> {
        let wrong =
            || self.mistake(value.span(), format!("`{}` takes text in quotes, and has this {}", key.get_ref(), value.get_ref().type_str()));
        value.get_ref().as_str().map(str::to_owned).ok_or_else(wrong)
    }

    /// Each with its line. An empty list of objects would otherwise mean all of them.
    fn texts(&self, key: &Key, value: &Value) -> Result<Vec<(String, usize)>> {
        if items(value).is_empty() {
            return Err(self.mistake(value.span(), format!("`{}` is empty", key.get_ref())));
        }
        items(value).iter().map(|item| Ok((self.text(key, item)?, self.line(&item.span())))).collect()
    }

    /// An item is a selector, or a table that says more.
    fn settings(&self, level: Level, level_key: &Key, item: &Value) -> Result<Vec<Setting>> {
        let (mut selectors, mut objects, mut reason) = (Vec::new(), Vec::new(), None);
        match item.get_ref().as_table() {
            None => selectors.push((self.text(level_key, item)?, self.line(&item.span()))),
            Some(table) => {
                for (key, value) in table {
                    match key.get_ref().as_ref() {
                        "id" => selectors = self.texts(key, value)?,
                        "object" => objects = self.texts(key, value)?.into_iter().map(|(name, _)| name).collect(),
                        "reason" => reason = Some(self.text(key, value)?),
                        _ => return Err(self.unknown(key, &["id", "object", "reason"])),
                    }
                }
            }
        }
        if selectors.is_empty() {
            return Err(self.mistake(item.span(), format!("this `{}` has no `id`; \"*\" stands for every rule", level_key.get_ref())));
        }
        let setting = |(selector, line): (String, _)| Setting {
            level,
            selector: selector.trim().to_owned(),
            objects: objects.clone(),
            reason: reason.clone(),
            line: Some(line),
        };
        Ok(selectors.into_iter().map(setting).collect())
    }
}

//! `--allow`, `--warn` and `--deny`, from the command line and from the config file.

use std::cmp::Reverse;
use std::collections::{BTreeSet, HashSet};
use std::path::PathBuf;

use miette::{Result, WrapErr, miette};
use vkcheck_analyzer::{Concerns, RuleEntry, Severity, catalog, id_matches};

use super::config;
use crate::report::{Acceptance, Acceptor, Finding};
use crate::suggest;

/// These stand for the warnings that are on by default, and for those that are not.
const WARNINGS: &str = "warnings";
const ADVICE: &str = "advice";
/// It selects no rule, but all that a report lists as not checked.
const UNCHECKED: &str = "unchecked";

#[derive(clap::Args)]
pub struct LevelArgs {
    /// Accept what these rules find: an id, a pattern with *, a topic, `warnings` or `advice`. May be repeated
    #[arg(long, value_name = "RULES", value_delimiter = ',')]
    allow: Vec<String>,
    /// Report these rules as warnings, which do not fail. This also turns on advice
    #[arg(long, value_name = "RULES", value_delimiter = ',')]
    warn: Vec<String>,
    /// Report these rules as errors. This also turns on advice. `unchecked` fails if anything could not be checked
    #[arg(long, value_name = "RULES", value_delimiter = ',')]
    deny: Vec<String>,
    /// The config file [default: the nearest vkcheck.toml, from here up to the root of the repository]
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Read no config file
    #[arg(long, conflicts_with = "config")]
    no_config: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    Allow,
    Warn,
    Deny,
}

pub struct Setting {
    pub level: Level,
    pub selector: String,
    /// Patterns of debug names, of which a finding must concern one. Empty for any finding.
    pub objects: Vec<String>,
    pub reason: Option<String>,
    /// Its line in the config file, unless it is a flag.
    pub line: Option<usize>,
}

#[derive(Default)]
pub struct Levels {
    /// Each with the ids that it selects. The first that fits a finding decides.
    settings: Vec<(Setting, HashSet<String>)>,
    pub advice: Vec<String>,
    pub config: Option<PathBuf>,
    pub denies_unchecked: bool,
}

fn select<'a>(selector: &str, rules: &'a [RuleEntry]) -> Result<Vec<&'a RuleEntry>> {
    let selector = crate::aliases::resolve(selector);
    let topic = selector.replace('-', "_");
    let is_warning =
        |rule: &RuleEntry| rule.severity == Severity::Warning && selector == if rule.on_by_default { WARNINGS } else { ADVICE };
    let selected: Vec<_> =
        rules.iter().filter(|rule| id_matches(selector, &rule.id) || rule.topic == Some(&topic) || is_warning(rule)).collect();
    if !selected.is_empty() {
        return Ok(selected);
    }
    let topics: BTreeSet<_> = rules.iter().filter_map(|rule| rule.topic).chain([WARNINGS, ADVICE]).collect();
    let listed = || format!("`vkcheck rules` lists the ids, and the topics are {}", Vec::from_iter(topics.iter().copied()).join(", "));
    let help =
        suggest::did_you_mean(selector, rules.iter().map(|rule| rule.id.as_str()).chain(topics.iter().copied())).unwrap_or_else(listed);
    Err(miette!(help = help, "no id or topic matches `{selector}`"))
}

impl Levels {
    pub fn new(args: &LevelArgs) -> Result<Levels> {
        let config = args.config.clone().or_else(|| config::find().filter(|_| !args.no_config));
        let in_config = || format!("cannot use {}", config.clone().unwrap_or_default().display());
        let mut settings = config.as_deref().map_or(Ok(Vec::new()), config::read).wrap_err_with(in_config)?;
        for (level, selectors) in [(Level::Allow, &args.allow), (Level::Warn, &args.warn), (Level::Deny, &args.deny)] {
            let flag =
                |selector: &String| Setting { level, selector: selector.trim().to_owned(), objects: Vec::new(), reason: None, line: None };
            settings.extend(selectors.iter().map(flag));
        }
        let of_unchecked = settings.extract_if(.., |setting| setting.selector == UNCHECKED);
        let denies_unchecked = of_unchecked.max_by_key(|it| (it.line.is_none(), it.level)).is_some_and(|it| it.level == Level::Deny);
        let rules = if settings.is_empty() { Vec::new() } else { catalog() };
        let mut levels = Levels::default();
        for setting in settings {
            let selected = match setting.line {
                Some(line) => select(&setting.selector, &rules).wrap_err_with(|| format!("line {line}")).wrap_err_with(in_config)?,
                None => select(&setting.selector, &rules)?,
            };
            levels.settings.push((setting, selected.into_iter().map(|rule| rule.id.clone()).collect()));
        }
        // The narrowest wins. Between equals a flag wins over the file, and then the stricter level.
        levels
            .settings
            .sort_by_key(|(setting, ids)| (setting.objects.is_empty(), ids.len(), setting.line.is_some(), Reverse(setting.level)));
        let is_asked_for = |rule: &&RuleEntry| {
            let mut fitting = levels.settings.iter().filter(|(_, ids)| ids.contains(&rule.id)).map(|(setting, _)| setting);
            fitting
                .find(|setting| setting.objects.is_empty() || setting.level != Level::Allow)
                .is_some_and(|first| first.level != Level::Allow)
        };
        let advice = rules.iter().filter(|rule| !rule.on_by_default).filter(is_asked_for).map(|rule| rule.id.clone()).collect();
        Ok(Levels { advice, config, denies_unchecked, ..levels })
    }

    /// The patterns of names that the analysis has to look out for.
    pub fn objects(&self) -> Vec<String> {
        self.settings.iter().flat_map(|(setting, _)| setting.objects.clone()).collect::<BTreeSet<_>>().into_iter().collect()
    }

    fn setting_for(&self, id: &str, concerns: &Concerns) -> Option<&Setting> {
        let fits = |setting: &&Setting| setting.objects.is_empty() || setting.objects.iter().any(|pattern| concerns.has(pattern));
        self.settings.iter().filter(|(_, ids)| ids.contains(id)).map(|(setting, _)| setting).find(fits)
    }

    /// `None` for advice that was asked for only about other objects.
    pub fn judge(&self, found: vkcheck_analyzer::Finding) -> Option<Finding> {
        let Some(setting) = self.setting_for(&found.id, &found.concerns) else {
            return (!self.advice.contains(&found.id)).then(|| found.into());
        };
        let by = if setting.line.is_some() { Acceptor::Config } else { Acceptor::Flag };
        Some(match setting.level {
            Level::Allow => Finding { acceptance: Some(Acceptance { by, reason: setting.reason.clone() }), ..found.into() },
            Level::Warn => Finding { severity: Severity::Warning, ..found.into() },
            Level::Deny => Finding { severity: Severity::Error, ..found.into() },
        })
    }
}

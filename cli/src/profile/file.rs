//! A Vulkan Profiles file, and the files beside it that hold the profiles which it requires.

use std::path::{Path, PathBuf};

use miette::{IntoDiagnostic, Result, WrapErr, bail, miette};
use serde_json::{Map, Value, json};
use vkcheck_analyzer::DeviceProfile;

use super::combine::{all_of, one_of};
use super::{capability, schema};

const MOST_BYTES: u64 = 64 << 20;
/// The longest chain of profiles that require one another.
const MOST_PROFILES: usize = 256;

pub struct File {
    path: PathBuf,
    schema: String,
    profiles: Map<String, Value>,
    capabilities: Map<String, Value>,
}

/// What has gone into a profile so far.
#[derive(Default)]
pub struct Sources {
    /// Each is taken in once, so that none is required in a circle.
    profiles: Vec<String>,
    pub files: Vec<PathBuf>,
}

impl File {
    pub fn read(path: &Path) -> Result<File> {
        File::parse(path, &crate::text_file::read(path, MOST_BYTES)?)
    }

    fn parse(path: &Path, text: &str) -> Result<File> {
        let mut document: Value = serde_json::from_str(text).into_diagnostic()?;
        upgrade_draft(&mut document);
        let mut section = |key| match document.get_mut(key).map(Value::take) {
            Some(Value::Object(section)) => Ok(section),
            _ => Err(miette!(help = "`vulkaninfo --json` writes such a file", "it has no `{key}`")),
        };
        let (profiles, capabilities) = (section("profiles")?, section("capabilities")?);
        Ok(File { path: path.to_owned(), schema: document["$schema"].as_str().unwrap_or_default().to_owned(), profiles, capabilities })
    }

    /// The name that was asked for, or that of the only profile.
    pub fn choose<'a>(&'a self, name: Option<&'a str>) -> Result<&'a str> {
        let names = || self.profiles.keys().map(String::as_str).collect::<Vec<_>>().join(", ");
        match (name, self.profiles.keys().next()) {
            (Some(name), _) if self.profiles.contains_key(name) => Ok(name),
            (Some(name), _) => bail!(help = format!("it has {}", names()), "it has no profile {name}"),
            (None, Some(only)) if self.profiles.len() == 1 => Ok(only),
            (None, _) => bail!(help = format!("add a colon and one of {}", names()), "it has {} profiles", self.profiles.len()),
        }
    }

    /// One of this file's profiles, with all that it requires.
    pub fn profile(&self, name: &str, sources: &mut Sources) -> Result<DeviceProfile> {
        sources.profiles.push(name.to_owned());
        sources.files.push(self.path.clone());
        let entry = &self.profiles[name];
        let list = |key| match &entry[key] {
            Value::Null => Ok(&[][..]),
            value => value.as_array().map(Vec::as_slice).ok_or_else(|| miette!("`{key}` of {name} is no list")),
        };
        let mut profile = DeviceProfile { api_version: api_version(&entry["api-version"])?, ..DeviceProfile::default() };
        for required in list("profiles")? {
            let Some(required) = required.as_str() else { bail!("{required} in `profiles` of {name} is no name") };
            profile = all_of(profile, self.required(required, sources)?);
        }
        for entry in list("capabilities")? {
            let choices = entry.as_array().map_or(std::slice::from_ref(entry), Vec::as_slice);
            let choices: Vec<_> = choices.iter().map(|name| self.capability(name)).collect::<Result<_>>()?;
            profile = choices.into_iter().reduce(one_of).into_iter().fold(profile, all_of);
        }
        Ok(profile)
    }

    fn required(&self, name: &str, sources: &mut Sources) -> Result<DeviceProfile> {
        if sources.profiles.iter().any(|taken| taken == name) {
            return Ok(DeviceProfile::default());
        }
        if sources.profiles.len() == MOST_PROFILES {
            bail!("more than {MOST_PROFILES} profiles are required");
        }
        if self.profiles.contains_key(name) {
            return self.profile(name, sources);
        }
        let other = self.neighbor_with(name)?;
        other.profile(name, sources).wrap_err_with(|| format!("in {}", other.path.display()))
    }

    /// The file that is named after the profile is tried first, and the other JSON files of the folder in the order of their names.
    fn neighbor_with(&self, name: &str) -> Result<File> {
        let folder = self.path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let entries = folder.read_dir().into_diagnostic().wrap_err_with(|| format!("cannot look for {name} in {}", folder.display()))?;
        let is_json = |path: &PathBuf| path.extension().is_some_and(|suffix| suffix.eq_ignore_ascii_case("json")) && path.is_file();
        let mut paths: Vec<_> = entries.flatten().map(|entry| entry.path()).filter(is_json).collect();
        paths.sort_by_key(|path| (path.file_stem() != Some(name.as_ref()), path.clone()));
        let mut help = format!("put the file that has it in {}", folder.display());
        for path in paths {
            let Ok(text) = crate::text_file::read(&path, MOST_BYTES) else { continue };
            match text.contains(name).then(|| File::parse(&path, &text)) {
                Some(Ok(file)) if file.profiles.contains_key(name) => return Ok(file),
                Some(Err(error)) => help = format!("{} names it, and cannot be used: {error}", path.display()),
                _ => {}
            }
        }
        bail!(help = help, "the profile {name} is required, and is neither in this file nor in one beside it")
    }

    fn capability(&self, name: &Value) -> Result<DeviceProfile> {
        let Some(block) = name.as_str().and_then(|name| self.capabilities.get(name)) else { bail!("`capabilities` has no {name}") };
        let mut profile = capability::read(block).wrap_err_with(|| format!("in the capability {name}"))?;
        if let Some(listed) = profile.extensions.as_ref().filter(|_| capability::is_from_gpuinfo(block)) {
            profile.unlistable_extensions = schema::newer_extensions(&self.schema, listed);
        }
        Ok(profile)
    }
}

/// The format's first draft, which Khronos' sample configurations still have, keeps both sections as lists. All capabilities apply.
fn upgrade_draft(document: &mut Value) {
    let (Some(blocks), Some(entries)) = (document["capabilities"].as_array(), document["profiles"].as_array()) else { return };
    let mut capabilities = Map::new();
    for (index, mut block) in blocks.iter().cloned().enumerate() {
        if let Some(block) = block.as_object_mut() {
            block.remove("name");
        }
        capabilities.insert(index.to_string(), block);
    }
    let all: Vec<_> = capabilities.keys().collect();
    let profile =
        |entry: &Value| Some((entry["name"].as_str()?.to_owned(), json!({"api-version": entry["api-version"], "capabilities": all})));
    *document = json!({"profiles": entries.iter().filter_map(profile).collect::<Map<_, _>>(), "capabilities": capabilities});
}

fn api_version(value: &Value) -> Result<Option<u32>> {
    let parts = value.as_str().and_then(|text| text.split('.').map(|part| part.parse().ok()).collect::<Option<Vec<u32>>>());
    match parts.as_deref() {
        _ if value.is_null() => Ok(None),
        Some(&[major @ 1..128, minor @ 0..1024, ref patch @ ..]) if patch.len() <= 1 => {
            Ok(Some(major << 22 | minor << 12 | patch.first().map_or(0, |patch| patch & 0xfff)))
        }
        _ => bail!("`api-version` is {value}, and not a version such as \"1.3.204\""),
    }
}

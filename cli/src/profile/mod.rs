//! `--device`: reads a Vulkan Profiles file.

mod capability;
mod combine;

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use miette::{IntoDiagnostic, Result, WrapErr, bail, miette};
use serde_json::{Map, Value};
use vkcheck_analyzer::{DeviceProfile, Verdict};

use combine::{all_of, one_of};

const MINIMUM: &str = "minimum";
const MOST_BYTES: u64 = 64 << 20;

/// The files that the `--device` arguments name, and their profiles. Each has a name of its own.
pub fn load_all(arguments: &[String]) -> Result<(Vec<PathBuf>, Vec<Arc<DeviceProfile>>)> {
    let (mut files, mut profiles) = (Vec::new(), Vec::<Arc<DeviceProfile>>::new());
    for (_, argument) in arguments.iter().enumerate().filter(|(index, argument)| !arguments[..*index].contains(argument)) {
        let (file, mut profile) = load(argument)?;
        if profiles.iter().any(|earlier| earlier.name == profile.name) {
            profile.name.clone_from(argument);
        }
        files.extend(file);
        profiles.push(Arc::new(profile));
    }
    Ok((files, profiles))
}

fn load(argument: &str) -> Result<(Option<PathBuf>, DeviceProfile)> {
    if argument == MINIMUM {
        return Ok((None, DeviceProfile { name: MINIMUM.to_owned(), is_minimum: true, ..DeviceProfile::default() }));
    }
    // Both a path and a profile's name may have colons.
    let splits = argument.match_indices(':').map(|(at, _)| (&argument[..at], Some(&argument[at + 1..])));
    let (path, name) = [(argument, None)].into_iter().chain(splits).find(|(path, _)| Path::new(path).exists()).unwrap_or((argument, None));
    let profile = read(Path::new(path), name).wrap_err_with(|| format!("cannot use the device profile {path}"))?;
    Ok((Some(path.into()), profile))
}

fn read(path: &Path, name: Option<&str>) -> Result<DeviceProfile> {
    let document: Value = serde_json::from_str(&crate::text_file::read(path, MOST_BYTES)?).into_diagnostic()?;
    let section =
        |key| document[key].as_object().ok_or_else(|| miette!(help = "`vulkaninfo --json` writes such a file", "it has no `{key}`"));
    let file = File { profiles: section("profiles")?, capabilities: section("capabilities")? };
    let names = || file.profiles.keys().map(String::as_str).collect::<Vec<_>>().join(", ");
    let name = match (name, file.profiles.keys().next()) {
        (Some(name), _) if file.profiles.contains_key(name) => name,
        (Some(name), _) => bail!(help = format!("it has {}", names()), "it has no profile {name}"),
        (None, Some(only)) if file.profiles.len() == 1 => only,
        (None, _) => bail!(help = format!("add a colon and one of {}", names()), "it has {} profiles", file.profiles.len()),
    };
    Ok(DeviceProfile { name: name.to_owned(), ..file.profile(name, &mut Vec::new())? })
}

struct File<'a> {
    profiles: &'a Map<String, Value>,
    capabilities: &'a Map<String, Value>,
}

impl<'a> File<'a> {
    /// `seen` are the profiles already taken in, so that none is required in a circle.
    fn profile(&self, name: &'a str, seen: &mut Vec<&'a str>) -> Result<DeviceProfile> {
        if seen.contains(&name) {
            return Ok(DeviceProfile::default());
        }
        seen.push(name);
        let Some(entry) = self.profiles.get(name) else { bail!("the profile {name} is required, and is not in this file") };
        let list = |key| match &entry[key] {
            Value::Null => Ok(&[][..]),
            value => value.as_array().map(Vec::as_slice).ok_or_else(|| miette!("`{key}` of {name} is no list")),
        };
        let mut profile = DeviceProfile { api_version: api_version(&entry["api-version"])?, ..DeviceProfile::default() };
        for required in list("profiles")? {
            let Some(required) = required.as_str() else { bail!("{required} in `profiles` of {name} is no name") };
            profile = all_of(profile, self.profile(required, seen)?);
        }
        for entry in list("capabilities")? {
            let choices = entry.as_array().map_or(std::slice::from_ref(entry), Vec::as_slice);
            let choices: Vec<_> = choices.iter().map(|name| self.capability(name)).collect::<Result<_>>()?;
            profile = choices.into_iter().reduce(one_of).into_iter().fold(profile, all_of);
        }
        Ok(profile)
    }

    fn capability(&self, name: &Value) -> Result<DeviceProfile> {
        let Some(block) = name.as_str().and_then(|name| self.capabilities.get(name)) else { bail!("`capabilities` has no {name}") };
        capability::read(block).wrap_err_with(|| format!("in the capability {name}"))
    }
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

/// One verdict from those of one trace on each device, or on the captured one if there are none. A finding that reads the
/// same on several is listed once.
pub fn join(devices: &[Arc<DeviceProfile>], verdicts: impl Iterator<Item = Verdict>) -> Verdict {
    let (mut joined, mut places) = (Verdict::default(), HashMap::new());
    for (index, mut verdict) in verdicts.enumerate() {
        for finding in std::mem::take(&mut verdict.findings) {
            let key = (finding.call, finding.id.clone(), finding.message.clone(), finding.member.clone(), finding.count);
            let place = *places.entry(key).or_insert(joined.findings.len());
            joined.findings.extend((place == joined.findings.len()).then_some(finding));
            joined.findings[place].devices.extend(devices.get(index).map(|device| device.name.clone()));
        }
        verdict.unchecked.retain(|remark| !joined.unchecked.contains(remark));
        joined = Verdict { findings: joined.findings, unchecked: [joined.unchecked, verdict.unchecked].concat(), ..verdict };
    }
    joined.findings.sort_by_key(|finding| finding.call);
    joined
}

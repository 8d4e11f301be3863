//! `--device`: reads a Vulkan Profiles file.

mod capability;
mod combine;
mod file;
mod schema;

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use miette::{Result, WrapErr};
use vkcheck_analyzer::{DeviceProfile, Verdict};

use file::{File, Sources};

const MINIMUM: &str = "minimum";

/// The files that the `--device` arguments name or require, and their profiles. Each has a name of its own.
pub fn load_all(arguments: &[String]) -> Result<(Vec<PathBuf>, Vec<Arc<DeviceProfile>>)> {
    let (mut files, mut profiles) = (Vec::new(), Vec::<Arc<DeviceProfile>>::new());
    for (_, argument) in arguments.iter().enumerate().filter(|(index, argument)| !arguments[..*index].contains(argument)) {
        let (sources, mut profile) = load(argument)?;
        if profiles.iter().any(|earlier| earlier.name == profile.name) {
            profile.name.clone_from(argument);
        }
        files.extend(sources);
        profiles.push(Arc::new(profile));
    }
    Ok((files, profiles))
}

fn load(argument: &str) -> Result<(Vec<PathBuf>, DeviceProfile)> {
    if argument == MINIMUM {
        return Ok((Vec::new(), DeviceProfile { name: MINIMUM.to_owned(), is_minimum: true, ..DeviceProfile::default() }));
    }
    // Both a path and a profile's name may have colons.
    let splits = argument.match_indices(':').map(|(at, _)| (&argument[..at], Some(&argument[at + 1..])));
    let (path, name) = [(argument, None)].into_iter().chain(splits).find(|(path, _)| Path::new(path).exists()).unwrap_or((argument, None));
    read(Path::new(path), name).wrap_err_with(|| format!("cannot use the device profile {path}"))
}

fn read(path: &Path, name: Option<&str>) -> Result<(Vec<PathBuf>, DeviceProfile)> {
    let (file, mut sources) = (File::read(path)?, Sources::default());
    let name = file.choose(name)?;
    let profile = file.profile(name, &mut sources)?;
    Ok((sources.files, DeviceProfile { name: name.to_owned(), ..profile }))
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

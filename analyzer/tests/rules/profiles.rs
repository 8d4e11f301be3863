//! The rule that only a `--device` profile can break.

use std::collections::BTreeSet;
use std::sync::Arc;

use vkcheck_analyzer::{DeviceProfile, Options};

use crate::scene::Scene;
use crate::syntax::parse_steps;

pub const RULE: &str = "lint::extension-not-supported";

pub fn check_extensions(base: &Scene) -> Result<(), String> {
    let mut scene = base.clone();
    scene.apply(&parse_steps("enable EXT_depth_range_unrestricted")?)?;
    for (listed, expected) in [(Some("VK_EXT_depth_range_unrestricted"), None), (None, Some(RULE))] {
        let extensions = Some(BTreeSet::from_iter(listed.map(str::to_owned)));
        let device = Some(Arc::new(DeviceProfile { is_whole_device: true, extensions, ..DeviceProfile::default() }));
        let findings = crate::analyze_with(&scene.to_text()?, Options { device, ..Options::default() }, usize::MAX)?;
        if !findings.iter().map(|finding| finding.id.as_str()).eq(expected) {
            return Err(format!("expected {expected:?}, found {:?}", findings.iter().map(crate::describe).collect::<Vec<_>>()));
        }
    }
    Ok(())
}

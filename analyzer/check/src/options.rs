//! What the user chooses for an analysis.

use std::sync::Arc;

use vkcheck_model::profile::DeviceProfile;

use crate::SpirvValidator;

#[derive(Clone, Default)]
pub struct Options {
    /// Advice to turn on: ids, or patterns for [`id_matches`].
    pub advice: Vec<String>,
    /// Patterns of debug names. Repeats are grouped only if they concern the same of these.
    pub objects: Vec<String>,
    /// The device to judge by, in place of the captured one.
    pub device: Option<Arc<DeviceProfile>>,
    /// Without one, the report says that shaders were not checked for being valid SPIR-V.
    pub spirv_validator: Option<Arc<dyn SpirvValidator>>,
}

impl Options {
    #[doc(hidden)]
    pub fn enables(&self, id: &str) -> bool {
        self.advice.iter().any(|pattern| id_matches(pattern, id))
    }
}

/// In a pattern, each `*` stands for any text.
pub fn id_matches(pattern: &str, id: &str) -> bool {
    let Some((start, rest)) = pattern.split_once('*') else { return pattern == id };
    let (middle, end) = rest.rsplit_once('*').unwrap_or(("", rest));
    let between = id.strip_prefix(start).and_then(|id| id.strip_suffix(end));
    between.and_then(|between| middle.split('*').try_fold(between, |rest, part| Some(rest.split_once(part)?.1))).is_some()
}

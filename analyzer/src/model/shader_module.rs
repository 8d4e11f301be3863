use std::sync::OnceLock;

use vkcheck_shader::{Module, ParseError};

use crate::prelude::*;

pub struct ShaderModule {
    /// `None` when the trace lacks the code.
    pub code: Option<Arc<ShaderCode>>,
}

impl Model for ShaderModule {
    fn create(new: &Creation) -> ShaderModule {
        ShaderModule { code: ShaderCode::of(new.info()) }
    }
}

/// The code of a module, or the code chained to a pipeline's stage. It is parsed when a rule first needs it, which
/// keeps that work off the timeline.
pub struct ShaderCode {
    pub bytes: Box<[u8]>,
    parsed: OnceLock<Result<Arc<Module>, ParseError>>,
}

impl ShaderCode {
    pub fn of(info: vk::ShaderModuleCreateInfo) -> Option<Arc<ShaderCode>> {
        Some(Arc::new(ShaderCode { bytes: info.code().get()?.into(), parsed: OnceLock::new() }))
    }

    pub fn parsed(&self) -> Result<&Arc<Module>, &ParseError> {
        self.parsed.get_or_init(|| Module::parse(&self.bytes).map(Arc::new)).as_ref()
    }
}

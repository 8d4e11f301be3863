//! The analyzer does no I/O, so whoever runs it lends it `spirv-val`.

pub trait SpirvValidator: Send + Sync {
    /// Called on any thread, for every module that a trace creates.
    fn validate(&self, code: &[u8], environment: SpirvEnvironment) -> SpirvVerdict;
}

/// What a device allows in a module.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct SpirvEnvironment {
    pub vulkan_minor: u8,
    pub has_spirv_1_4: bool,
    pub relaxed_block_layout: bool,
    pub uniform_buffer_standard_layout: bool,
    pub scalar_block_layout: bool,
    pub workgroup_scalar_block_layout: bool,
}

#[derive(Clone)]
pub enum SpirvVerdict {
    Valid,
    /// What is wrong, in the validator's words.
    Invalid(String),
    /// Why there is no verdict.
    Unknown(String),
}

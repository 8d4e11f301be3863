//! The device model and the rules: records in, findings out. `docs/architecture.md` explains the stages.
//!
//! This crate is internal to vkcheck and has no stable interface.

#![forbid(unsafe_code)]

#[macro_use]
mod check;
#[macro_use]
mod hooks;

mod arithmetic;
mod catalog;
mod finding;
mod model;
mod profile;
mod rules;
mod spirv_validator;
mod stages;

pub use catalog::{RuleEntry, catalog, id_matches, wordings};
pub use finding::{Concerns, Confirmation, Finding, Mark, Related, Severity};
pub use profile::{DeviceProfile, LimitValue, ListedFamily, ListedFormat};
pub use spirv_validator::{SpirvEnvironment, SpirvValidator, SpirvVerdict};
pub use stages::{Analysis, Options, Verdict};

/// What nearly every file of the model and of the rules needs.
mod prelude {
    pub use std::sync::Arc;

    pub use rustc_hash::{FxHashMap, FxHashSet};
    pub use vkcheck_api::view::{Handle, List, View};
    pub use vkcheck_api::{cmd, ext, feature, limit, vk};

    pub use crate::arithmetic::*;
    pub use crate::check::Check;
    pub use crate::model::*;
}

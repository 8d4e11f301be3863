//! Records in, findings out. This crate runs the stages, which `docs/architecture.md` explains, over the model and the rules.

#![forbid(unsafe_code)]

mod catalog;
mod registry;
mod stages;

pub use catalog::{RuleEntry, catalog, wordings};
pub use stages::{Analysis, Verdict};
pub use vkcheck_check::{Concerns, Confirmation, Finding, FindingObject, Mark, Options, Related, Severity, Status, id_matches};
pub use vkcheck_check::{SpirvEnvironment, SpirvValidator, SpirvVerdict};
pub use vkcheck_model::profile::{DeviceProfile, LimitValue, ListedFamily, ListedFormat};

/// For the tests that hold the catalog to the cases. It is no stable interface.
#[doc(hidden)]
pub mod testing {
    pub use vkcheck_check::Route;

    pub use crate::catalog::claims;
}

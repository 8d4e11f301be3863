//! Creating a render pass. The rules read the model's form of it, and so serve both versions.

mod attachment;
pub mod create;
mod dependency;
pub mod multiview;
mod reference;
pub mod subpass;

pub use multiview::{view_mask, views_needed};
pub use subpass::{color_attachment_features, has_mixed_samples};

vkcheck_check::groups! { attachment, create, dependency, multiview, reference, subpass }

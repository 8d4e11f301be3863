mod build;
mod copy;
pub mod usage;

vkcheck_check::groups! { build, copy }

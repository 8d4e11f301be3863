//! The commands that trace rays.

mod launch;
mod tables;
mod tables_nv;

vkcheck_check::groups! { launch, tables, tables_nv }

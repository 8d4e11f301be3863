//! Cooperative matrices and vectors.

mod component;
mod conversion;
mod matrix;
mod query;
mod stages;
mod vector;

vkcheck_check::groups! { conversion, matrix, query, stages, vector }

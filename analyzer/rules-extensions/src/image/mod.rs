//! Small extensions of images and their views.

mod create;
mod processing;
mod resolve;
mod view;

vkcheck_check::groups! { create, processing, resolve, view }

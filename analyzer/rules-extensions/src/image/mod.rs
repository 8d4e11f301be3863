//! Small extensions of images and their views.

mod create;
mod resolve;
mod view;

vkcheck_check::groups! { create, resolve, view }

//! The commands that begin, continue and end a render pass instance, and secondaries that run inside one.

mod advice;
mod aliasing;
mod area;
mod begin_pass;
mod begin_rendering;
mod clear;
mod end;
mod execute;
mod imageless;
mod inheritance;
pub mod limits;
mod local_read;
mod rendering_attachment;
mod resumption;
mod suspension;

vkcheck_check::groups! {
    advice, aliasing, area, begin_pass, begin_rendering, clear, end, execute, imageless, inheritance, local_read, rendering_attachment,
    resumption, suspension,
}
